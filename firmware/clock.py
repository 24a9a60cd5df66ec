"""From the sensor's own time, which stands still without power, to the fleet's.

Records keep their own stamps, so flash is never rewritten. Each *knot* says how far off the own
time was at one moment, and the error in between is taken to change evenly. All of it is in whole
milliseconds, since a board's floats have seven digits.
"""

_TOLERANCE_MS = 1000
_MOST_KNOTS = 40
_ANOTHER_ERA_MS = 10 * 365 * 86_400_000
"""A simulation counts from its start, and a field by the date."""


class Clock:
    def __init__(self, knots: list[list[int]], booted_ms: int, polled_ms: int) -> None:
        self.knots = knots
        self._booted_ms = booted_ms
        self._set_ms = polled_ms if polled_ms >= booted_ms else None

    def set(self, own_ms: int, fleet_ms: int) -> None:
        knots, error_ms = self.knots, fleet_ms - own_ms
        if not knots or abs(error_ms - knots[-1][1]) > _ANOTHER_ERA_MS:
            knots.clear()
            knots.append([own_ms, error_ms])
        elif abs(error_ms - knots[-1][1]) > _TOLERANCE_MS:
            if self._set_ms is None:  # The outage is all of it: a step, at the restart.
                knots.append([self._booted_ms - 1, knots[-1][1]])
                knots.append([self._booted_ms, error_ms])
            else:  # Drift, since the last setting.
                knots.append([self._set_ms, knots[-1][1]])
            knots.append([own_ms, error_ms])
            del knots[:-_MOST_KNOTS]
        self._set_ms = own_ms

    def fleet_ms(self, own_ms: int) -> int:
        later = None
        for knot in reversed(self.knots):
            if knot[0] <= own_ms:
                if later is None:
                    return own_ms + knot[1]
                drift_ms = (later[1] - knot[1]) * (own_ms - knot[0]) // (later[0] - knot[0])
                return own_ms + knot[1] + drift_ms
            later = knot
        return own_ms + (later[1] if later else 0)
