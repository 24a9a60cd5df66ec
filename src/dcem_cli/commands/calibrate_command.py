"""`dcem calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.operator_commands import RunArgument
from dcem_cli.commands.run_commands import Json


def calibrate(
    run: RunArgument = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="By default calibrated.yaml in the run."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Write over the file in --out.")] = False,
    as_json: Json = False,
) -> None:
    """Measure a scenario's figures from a run, and correct them.

    It measures speed, energy a metre, idle draw, dock power, charge rate, radio rate and each
    sensor's drain. What the run cannot show is left as it was. The run may still be going.

    Example: dcem calibrate runs/first --out corrected.yaml
    """
    import json

    from rich.console import Console

    from dcem_audit.calibration import fits
    from dcem_audit.calibration.correction import corrected
    from dcem_audit.calibration.evidence import Evidence
    from dcem_audit.calibration.scenario_file import write_scenario
    from dcem_cli import calibration_display
    from dcem_core.run.folder import RunFolder

    folder = RunFolder.open(run)
    simulated, calibration = folder.settings().simulated, fits.calibrate(Evidence(folder))
    scenario = corrected(calibration, simulated=simulated)
    path = write_scenario(scenario, calibration.scenario, folder.path, out, force=force)
    notes = calibration_display.notes(calibration, scenario)
    if as_json:
        files = {"folder": str(folder.path), "scenario": str(path.resolve()), "notes": notes}
        print(json.dumps(calibration_display.as_json(calibration) | files, allow_nan=False))
        return
    console = Console(highlight=False, markup=False, soft_wrap=True)
    calibration_display.show(calibration, console)
    for note in notes:
        console.print(note)
    console.print(f"Wrote {path}", style="bold")
