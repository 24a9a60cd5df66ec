"""Least squares that sets faults aside, and says how far its answer can be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]

_WIDEST_UNCERTAINTY = 0.1
"""As a share of the value. Anything less sure counts as not measured."""

_LEAST_UNCERTAINTY = 0.002
_BLOCKS = 16
_OUTLIER_SIGMAS = 3.5
_MOST_SET_ASIDE = 0.25
"""Of the total. The steps of a coarse gauge look like outliers, and are all that it says."""
_NEVER_AN_OUTLIER = 0.01
_SIGMAS_PER_MAD = 1.48


class Estimate(NamedTuple):
    value: float
    uncertainty: float
    """Half the width of its 95% interval."""
    samples: int = 0
    scatter: float = 0.0
    """How far the samples lie from the fit, as a root mean square."""

    @property
    def is_sure(self) -> bool:
        return bool(self.uncertainty <= _WIDEST_UNCERTAINTY * self.value)

    def widened(self, allowance: float) -> "Estimate":
        """For an error that more samples would not average out."""
        return self._replace(uncertainty=math.hypot(self.uncertainty, allowance))

    def scaled(self, factor: float) -> "Estimate":
        return self._replace(value=factor * self.value, uncertainty=factor * self.uncertainty)

    def differs_from(self, other: "Estimate", share: float) -> bool:
        allowed = self.uncertainty + other.uncertainty + share * abs(self.value)
        return abs(self.value - other.value) > allowed


Measurement = Estimate | str
"""The text says why there is no estimate, and what would give one."""

UNKNOWN = Estimate(0.0, math.inf)


def regress(inputs: ArrayLike, outputs: ArrayLike, noise: Sequence[float] = ()) -> list[Estimate]:
    """The weights of the columns of `inputs`, with no constant term.

    Rows are in order of time. Neighbours share their errors, so the uncertainty comes from leaving
    out one block of rows at a time. `noise` is each column's own error, which pulls its weight
    towards zero and is allowed for.
    """
    x, y = np.asarray(inputs, dtype=float), np.asarray(outputs, dtype=float)
    x = x[:, None] if x.ndim == 1 else x
    columns = x.shape[1]
    if len(y) < np.count_nonzero(x.any(axis=0)) + 2:
        return [UNKNOWN] * columns
    x, y = _without_outliers(x, y)
    gram, moments = x.T @ x, x.T @ y
    weights = _solve(gram, moments)
    scatter = math.sqrt(np.sum((y - x @ weights) ** 2) / max(1, len(y) - columns))
    # Exact samples still cannot tell apart columns that move as one.
    least_scatter = 1e-4 * math.sqrt(np.mean(y**2))
    variances = max(scatter, least_scatter) ** 2 * np.diag(_solve(gram, np.eye(columns)))

    count = min(_BLOCKS, len(y))
    blocks = zip(np.array_split(x, count), np.array_split(y, count), strict=True)
    without = [_solve(gram - bx.T @ bx, moments - bx.T @ by) for bx, by in blocks]
    variances = np.maximum(variances, (count - 1) * np.var(without, axis=0))
    widths = stdtrit(max(1, min(count - 1, len(y) - columns)), 0.975) * np.sqrt(variances)
    if len(noise):
        errors = np.asarray(noise) * (np.diag(gram) > 0)
        if np.linalg.eigvalsh(gram - len(y) * np.diag(errors**2))[0] < -1e-9:
            return [UNKNOWN] * columns  # All that sets the columns apart may be their noise.
        errors = np.minimum(errors, scatter / (np.abs(weights) + 1e-30))
        pull = weights - _solve(gram - len(y) * np.diag(errors**2), moments)
        weights, widths = weights - pull, np.hypot(widths, pull)
    widths = np.where(
        np.diag(gram) > 0, np.maximum(widths, _LEAST_UNCERTAINTY * abs(weights)), np.inf
    )
    return [
        Estimate(float(w), float(u), len(y), scatter) for w, u in zip(weights, widths, strict=True)
    ]


def typical_ratio(amounts: ArrayLike, per: ArrayLike, near: float = 0.05) -> Estimate:
    """Of the rows that are near the median, so that almost half of them may be faulty.

    Those within the share `near` of it always count.
    """
    y, x = np.asarray(amounts, dtype=float), np.asarray(per, dtype=float)
    if not len(x):
        return UNKNOWN
    middle = _weighted_median(y / x, x)
    off = np.abs(y / x - middle)
    spread = _OUTLIER_SIGMAS * _SIGMAS_PER_MAD * _weighted_median(off, x)
    kept = off <= max(spread, near * abs(middle))
    return regress(x[kept], y[kept])[0]


def against_earlier(rows: Floats) -> Floats:
    """Each less the mean of those before. That drops the first level, and keeps errors apart."""
    counts = np.arange(1, len(rows))[:, None]
    differences = rows[1:] - np.cumsum(rows, axis=0)[:-1] / counts
    return np.asarray(differences * np.sqrt(counts / (counts + 1)))


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(totals, totals[-1] / 2)])


def _without_outliers(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    kept, least = np.ones(len(y), dtype=bool), _NEVER_AN_OUTLIER * np.median(np.abs(y))
    for _ in range(8):
        off = np.abs(y - x @ _solve(x[kept].T @ x[kept], x[kept].T @ y[kept]))
        fewer = kept & (off <= _OUTLIER_SIGMAS * math.sqrt(np.mean(off[kept] ** 2)) + least)
        if fewer.sum() == kept.sum() or np.abs(y[~fewer]).sum() > _MOST_SET_ASIDE * np.abs(y).sum():
            break
        kept = fewer
    return x[kept], y[kept]


def _solve(gram: Floats, moments: Floats) -> Floats:
    ridge = np.diag(1e-12 * np.abs(np.diag(gram)) + 1e-30)
    return np.asarray(np.linalg.solve(gram + ridge, moments), dtype=float)
