"""When something that repeats may start, so that it never overlaps other things that repeat.

Periods are whole multiples of one base period. Two spans that repeat every a and b of those meet
if and only if they overlap modulo gcd(a, b) (Korst, 1992), so nothing has to be unrolled.
"""

from typing import NamedTuple

import numpy as np

from dcem_planner.routing.distances import Floats, Indices

_CLEAR_S = 1e-3
"""Kept between two spans, so that rounding never makes them overlap."""
_MOST_PUSHES = 200


class Spans(NamedTuple):
    begins_s: Floats
    ends_s: Floats
    multiples: Indices

    @classmethod
    def none(cls) -> "Spans":
        return cls(np.zeros(0), np.zeros(0), np.zeros(0, dtype=np.intp))

    @classmethod
    def joined(cls, *parts: "Spans") -> "Spans":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def of(self, chosen: Indices) -> "Spans":
        return Spans(self.begins_s[chosen], self.ends_s[chosen], self.multiples[chosen])

    def delayed(self, delay_s: float) -> "Spans":
        return Spans(self.begins_s + delay_s, self.ends_s + delay_s, self.multiples)

    def clashing(self, fixed: "Spans") -> "Spans":
        """The delays at which each of these would overlap its partner in `fixed`."""
        return Spans(
            fixed.begins_s - self.ends_s - _CLEAR_S,
            fixed.ends_s - self.begins_s + _CLEAR_S,
            np.gcd(self.multiples, fixed.multiples),
        )


class Barred:
    """The times that lie within any of some spans."""

    def __init__(self, spans: Spans, base_s: float) -> None:
        self._merged: list[tuple[float, Floats, Floats]] = []
        for multiple in np.unique(spans.multiples).tolist():
            begins_s, ends_s, _ = spans.of(np.flatnonzero(spans.multiples == multiple))
            period_s = multiple * base_s
            ends_s, begins_s = ends_s - begins_s + begins_s % period_s, begins_s % period_s
            # With the period before, for a span that runs on into this one.
            order = np.argsort(begins_s)
            begins_s, ends_s = (
                np.append(s[order] - period_s, s[order]) for s in (begins_s, ends_s)
            )
            ends_s = np.maximum.accumulate(ends_s)
            firsts = np.append(True, begins_s[1:] > ends_s[:-1])
            self._merged.append((period_s, begins_s[firsts], ends_s[np.append(firsts[1:], True)]))

    def waits_s(self, times_s: Floats) -> Floats:
        """How long each stays barred, at least; 0 if it is free."""
        waits_s = np.zeros(len(times_s))
        for period_s, begins_s, ends_s in self._merged:
            phases_s = times_s % period_s
            waits_s = np.maximum(waits_s, ends_s[begins_s.searchsorted(phases_s) - 1] - phases_s)
        return waits_s

    def next_free_s(self, times_s: Floats, latest_s: float) -> Floats:
        """The first free time from each, sorted, without those after `latest_s`."""
        free_s = [np.zeros(0)]
        # A period that is all barred has merged into one stretch with the one before.
        is_shut = any(len(begins_s) == 1 for _, begins_s, _ in self._merged)
        for _ in range(0 if is_shut else _MOST_PUSHES):
            times_s = np.unique(times_s[(times_s >= 0) & (times_s <= latest_s)])
            waits_s = self.waits_s(times_s)
            free_s.append(times_s[waits_s == 0])
            times_s = (times_s + waits_s + _CLEAR_S / 10)[waits_s > 0]
            if not times_s.size:
                break
        return np.unique(np.concatenate(free_s))

    def edges_s(self, latest_s: float) -> tuple[Floats, Floats]:
        """The times just before each barred stretch, and just after, up to about `latest_s`."""
        befores_s, afters_s = [np.zeros(0)], [np.zeros(0)]
        for period_s, begins_s, ends_s in self._merged:
            starts_s = np.arange(0, latest_s + 2 * period_s, period_s)[:, np.newaxis]
            befores_s.append((starts_s + begins_s - _CLEAR_S / 10).ravel())
            afters_s.append((starts_s + ends_s + _CLEAR_S / 10).ravel())
        return np.concatenate(befores_s), np.concatenate(afters_s)
