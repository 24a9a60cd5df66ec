"""What a run measured beside what its scenario says, for people and as JSON."""

import math
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from dcem_audit.calibration.fits import Calibration, Fit
from dcem_core.scenario.schema import Scenario
from dcem_site.format import some

_JSON_VERSION = 1
_MOST_SENSORS = 20
_MOST_NAMES = 3
_CLOSE_ENOUGH = 0.03
_NAMES = {
    "speed_mps": ("speed", "m/s"),
    "move_j_per_m": ("energy a metre", "J/m"),
    "idle_w": ("idle draw", "W"),
    "dock_w": ("dock power", "W"),
    "parked_w": ("parked draw", "W"),
    "power_w": ("charger's draw", "W"),
    "received_w": ("charge rate", "W"),
    "rate_bps": ("radio rate", "bit/s"),
    "drain_w": ("drain", "W"),
    "awake_w": ("draw when awake", "W"),
}


def show(calibration: Calibration, console: Console) -> None:
    # A scenario that has no parked draw, and a run that shows none, have nothing to say of it.
    fits = [f for f in calibration.fits if f.key != "parked_w" or f.assumed or f.estimate]
    sensors = [fit for fit in fits if fit.key == "drain_w"]
    hidden = sorted(sensors, key=lambda fit: -abs(_change(fit) or 0))[_MOST_SENSORS:]
    table = Table("Figure", "Of", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Scenario", "Measured", "Within", "Change"):
        table.add_column(heading, justify="right", no_wrap=True)
    hidden_ids = {fit.ids for fit in hidden}
    for fit in fits:
        if fit.section != "sensors" or fit.ids not in hidden_ids:
            table.add_row(_NAMES[fit.key][0], some(fit.ids, _MOST_NAMES), *_cells(fit))
    console.print(table)
    if hidden:
        console.print(f"and {len(hidden):,} more sensors, which change less; --json has all")

    reasons: dict[str, list[Fit]] = {}
    for fit in fits:
        if isinstance(fit.measurement, str):
            reasons.setdefault(fit.measurement, []).append(fit)
    console.print("\nNot measured, and left as it was:" if reasons else "")
    for reason, left in reasons.items():
        names = ", ".join(dict.fromkeys(_NAMES[fit.key][0] for fit in left))
        ids = some(list(dict.fromkeys(n for fit in left for n in fit.ids)), _MOST_NAMES)
        console.print(f"  {names}{f' ({ids})' * bool(ids)}: {reason}.")


def notes(calibration: Calibration, corrected: Scenario) -> list[str]:
    was, ratio, found = calibration.scenario, calibration.consumption_ratio, []
    is_partial = any(
        not f.estimate for f in calibration.fits if f.key in ("idle_w", "move_j_per_m")
    )
    if ratio and is_partial and abs(ratio - 1) > _CLOSE_ENOUGH:
        found.append(
            f"By the gauge, trips took about {ratio:.2f} times the energy that the corrected "
            "scenario gives them; to plan for that now, multiply what was not measured by it."
        )
    if corrected.radio != was.radio and corrected.radio.rate_bps == was.radio.rate_bps:
        found.append(
            "The radio's rate is written as its payload_share and handshake_s, since `dcem apply` "
            "cannot change rate_bps."
        )
    if corrected.simulation != was.simulation:
        found.append(
            "`simulation` is rescaled, so that the simulated world stays as it was. That takes a "
            "new run: `dcem apply` cannot change it."
        )
    return found


def as_json(calibration: Calibration) -> dict[str, Any]:
    fits = [
        {
            "section": fit.section,
            "key": fit.key,
            "ids": list(fit.ids),
            "scenario": _finite(fit.assumed),
            "measured": fit.estimate and fit.estimate.value,
            "uncertainty": fit.estimate and fit.estimate.uncertainty,
            "samples": fit.estimate and fit.estimate.samples,
            "corrected": _finite(fit.corrected),
            "not_measured": None if fit.estimate else fit.measurement,
        }
        for fit in calibration.fits
    ]
    ratio = calibration.consumption_ratio
    return {"version": _JSON_VERSION, "fits": fits, "consumption_ratio": ratio}


def _cells(fit: Fit) -> tuple[str, ...]:
    unit, estimate = _NAMES[fit.key][1], fit.estimate
    scale = 1.0
    if unit == "W" and 0 < (fit.assumed or (estimate.value if estimate else 0)) < 0.1:
        unit, scale = "mW", 1e3

    def text(value: float) -> str:
        return f"{float(f'{scale * value:.4g}'):,.10g} {unit}" if value < math.inf else "unlimited"

    if estimate is None:
        return text(fit.assumed), "not measured", "", ""
    within = text(estimate.uncertainty)
    if estimate.is_sure and estimate.value:
        within = f"{estimate.uncertainty / estimate.value:.1%}"
    change = _change(fit)
    return (
        text(fit.assumed),
        text(estimate.value),
        within,
        "none" if change == 0 else "new" if change is None else f"{change:+.1%}",
    )


def _change(fit: Fit) -> float | None:
    if fit.corrected == fit.assumed:
        return 0.0
    return fit.corrected / fit.assumed - 1 if 0 < fit.assumed < math.inf else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
