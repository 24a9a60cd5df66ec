"""`dcem apply`."""

import json
from typing import Annotated

import typer

from dcem_cli.commands.operator_commands import RunArgument
from dcem_cli.commands.run_commands import Json, ScenarioName


def apply(
    scenario: ScenarioName,
    run: RunArgument = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the difference and the plan, and stop there.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Apply it even if not feasible.")] = False,
    as_json: Json = False,
) -> None:
    """Change the field of a fleet that runs, or will resume.

    It adds, moves, removes or retunes sensors and collectors, and shows the difference first.
    Exits 1 if the change is not feasible, or if the planner has not taken it.

    Example: dcem apply field.yaml --dry-run
    """
    from rich.console import Console

    from dcem_bringup.applying import Application, Result, taking_turns
    from dcem_cli import change_display
    from dcem_cli.plan_display import show_verdict
    from dcem_cli.scenarios import open_scenario
    from dcem_core.run.folder import RunFolder

    console = Console(highlight=False, markup=False, soft_wrap=True, quiet=as_json)
    folder, wanted = RunFolder.open(run), open_scenario(scenario)
    with taking_turns(folder):
        application = Application(folder, wanted)
        proposal = application.proposal
        if proposal.difference:
            change_display.show_difference(application, console)
            with Console(stderr=True).status("Planning"):
                plan = proposal.plan
            show_verdict(plan, console)
            if not (plan.feasible or force):
                result = Result.NOT_FEASIBLE
            else:
                result = Result.DRY_RUN if dry_run else application.carry_out()
        else:
            result = application.confirm() if proposal.waiting and not dry_run else Result.UNCHANGED
    change_display.show_result(application, result, console)
    if as_json:
        print(json.dumps(change_display.as_json(application, result), allow_nan=False))
    raise typer.Exit(int(result in (Result.NOT_FEASIBLE, Result.NOT_TAKEN)))
