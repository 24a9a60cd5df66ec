"""`dcem campaign`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcem_cli.commands.run_commands import FixedPlan, Json

if TYPE_CHECKING:
    from dcem_sim.campaign.trial import Trial

_CAMPAIGN_VERSION = 1
_FAILURES_SHOWN = 3


def campaign(
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many schedules.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first one's seed.")] = 0,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes; by default one a core.")
    ] = None,
    days: Annotated[
        float | None,
        typer.Option(metavar="N", min=0.1, max=366, help="Run timetables with docks, for so long."),
    ] = None,
    fixed_plan: FixedPlan = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep each run's folder here, by seed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the promises under random fault schedules. They run in virtual time.

    Example: dcem campaign --count 50
    """
    from concurrent.futures import ProcessPoolExecutor
    from functools import partial

    from rich.console import Console
    from rich.progress import track

    from dcem_core.durations import DAY_S
    from dcem_sim.campaign.trial import run_seed

    run = partial(run_seed, season_s=days and days * DAY_S, enforce=not fixed_plan)
    pool = ProcessPoolExecutor(jobs)
    try:
        runs = [
            pool.submit(run, each, out=out and out / str(each))
            for each in range(seed, seed + count)
        ]
        console = Console(stderr=True, quiet=as_json)
        trials = [
            each.result() for each in track(runs, "Schedules", console=console, transient=True)
        ]
    finally:
        pool.shutdown(cancel_futures=True)

    failed = [trial for trial in trials if trial.failures]
    totals = _totals(trials)
    if as_json:
        failures = [{"seed": trial.seed, "failures": trial.failures} for trial in failed]
        print(json.dumps({"version": _CAMPAIGN_VERSION, "failed": failures, **totals}))
    else:
        for trial in failed:
            print(f"Seed {trial.seed}: {'; '.join(trial.failures[:_FAILURES_SHOWN])}")
            mode = (f" --days {days:g}" if days else "") + " --fixed-plan" * fixed_plan
            print(f"  replay: dcem campaign --seed {trial.seed} --count 1{mode} --out replay")
        print(f"{count - len(failed)} of {count} schedules passed.")
        for name, total in totals.items():
            print(f"{name:<20}{total:>16,.0f}")
    raise typer.Exit(1 if failed else 0)


def _totals(trials: "list[Trial]") -> dict[str, Any]:
    summaries = [trial.summary for trial in trials]
    counts = ("e_min_breaches", "late_records", "late_tours", "stranded", "collisions", "replans")
    return {
        "runs": len(trials),
        "runs_ok": sum(summary["ok"] for summary in summaries),
        **{
            f"records_{state}": sum(summary["records"][state] for summary in summaries)
            for state in ("made", "delivered", "dropped")
        },
        **{name: sum(summary[name] for summary in summaries) for name in counts},
        "energy_j": sum(summary["energy_j"]["spent"] for summary in summaries),
        "hands_on": sum(summary["hands_on"] for summary in summaries),
        "duration_s": sum(summary["duration_s"] for summary in summaries),
    }
