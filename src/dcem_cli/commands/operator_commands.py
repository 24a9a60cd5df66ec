"""Commands to a fleet that is running."""

from pathlib import Path
from typing import Annotated

import typer

RunArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[DIR]", help="The run's folder; by default the newest under runs/."),
]
CollectorOption = Annotated[
    str, typer.Option(metavar="ID", help="A collector.", show_default=False)
]
SensorOption = Annotated[str, typer.Option(metavar="ID", help="A sensor.", show_default=False)]


def pause(run: RunArgument = None) -> None:
    """Stop every collector where it is, with its charger off.

    Example: dcem pause
    """
    _command(run, "pause", "Paused. `dcem resume` goes on.")


def resume(run: RunArgument = None) -> None:
    """Go on after a pause, a recall or a cancelled tour.

    Example: dcem resume
    """
    _command(run, "resume", "Resumed.")


def recall(run: RunArgument = None) -> None:
    """Bring every collector home, and keep it there.

    Example: dcem recall runs/first
    """
    _command(run, "recall", "Recalled. `dcem resume` sends them out again.")


def replan(run: RunArgument = None) -> None:
    """Look for better tours now, from where the collectors are.

    Example: dcem replan
    """
    _command(run, "replan", "Replanning.")


def disable(
    run: RunArgument = None, collector: CollectorOption = "", sensor: SensorOption = ""
) -> None:
    """Take a collector or a sensor out of service.

    Example: dcem disable --collector mdc2
    """
    done = f"{collector or sensor} is out of service."
    _command(run, "set_in_service", done, collector=collector, sensor=sensor, in_service=False)


def enable(
    run: RunArgument = None, collector: CollectorOption = "", sensor: SensorOption = ""
) -> None:
    """Put a collector or a sensor back in service.

    Example: dcem enable --sensor pond
    """
    done = f"{collector or sensor} is in service."
    _command(run, "set_in_service", done, collector=collector, sensor=sensor, in_service=True)


def _command(run: Path | None, service: str, done: str, **fields: object) -> None:
    from dcem_bringup.ros.operator import command
    from dcem_core.run.folder import RunFolder

    caveat = command(RunFolder.open(run), service, **fields)
    print(f"{done} {caveat}".strip())
