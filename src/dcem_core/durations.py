"""Times as people write them: 90, 30 min, 6 h, 1 h 30 min, 2 d."""

import math
import re

from dcem_core.errors import InputError

DAY_S = 86_400
CONTROL_PERIOD_S = 0.2
"""The longest gap between odometry messages that the driver is tuned for."""

_UNITS_S = {
    name: size_s
    for size_s, names in (
        (1, "s sec secs second seconds"),
        (60, "min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (DAY_S, "d day days"),
    )
    for name in names.split()
}
_AMOUNT = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)\s*")


def parse_duration(text: str) -> float:
    """In seconds, which is also the unit of a bare number."""
    try:
        return float(text)
    except ValueError:
        plain = text.strip().lower()
    amounts = _AMOUNT.findall(plain)
    if not amounts or _AMOUNT.sub("", plain) or any(unit not in _UNITS_S for _, unit in amounts):
        raise InputError(
            f"{text!r:.60} is not allowed: a time is a number of seconds, or has s, min, h or d, "
            "like '6 h'"
        )
    return sum(float(number) * _UNITS_S[unit] for number, unit in amounts)


def duration_text(time_s: float) -> str:
    """To three figures, in the largest unit that suits it."""
    if math.isinf(time_s):
        return "no limit"
    for unit, least in (("d", 2), ("h", 1.5), ("min", 2)):
        amount = time_s / _UNITS_S[unit]
        if amount >= least or amount == 1:
            return f"{_three_figures(amount)} {unit}"
    return f"{_three_figures(time_s)} s"


def _three_figures(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
