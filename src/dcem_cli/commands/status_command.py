"""How a run is doing."""

import typer

from dcem_cli.commands.operator_commands import RunArgument
from dcem_cli.commands.run_commands import Json


def status(run: RunArgument = None, as_json: Json = False) -> None:
    """Show the fleet's state. It exits with 1 if an alert stands or the run is not heard.

    Example: dcem status runs/first
    """
    import json
    import time

    from dcem_bringup.status.display import print_status
    from dcem_bringup.status.stored import read_status
    from dcem_core.run.folder import RunFolder

    folder = RunFolder.open(run)
    found = read_status(folder)
    if as_json:
        print(json.dumps(found.to_json() | {"folder": str(folder.path)}))
    else:
        print_status(found, folder.path.name, time.time())
    raise typer.Exit(0 if found.ok else 1)
