"""`dcem compare`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def compare(
    figure: Annotated[
        list[int] | None,
        typer.Option(min=4, max=8, help="A figure to rerun; repeat for several. By default all."),
    ] = None,
    fields: Annotated[int, typer.Option(min=1, help="Random fields for each point.")] = 5,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the first field.")] = 1,
    out: Annotated[Path, typer.Option(help="The folder for the plots and CSV.")] = Path("compare"),
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Rerun the paper's Figures 4 to 8. Each has auto beside the paper's algorithms.

    Example: dcem compare --figure 6 --fields 20 --out results
    """
    from rich.console import Console
    from rich.progress import track

    from dcem_cli.compare_display import draw_figure, mean_rows, table_of, write_csv
    from dcem_core import InputError
    from dcem_planner.experiments import COMPARED, EXPERIMENTS, run_experiment

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {str(out)!r}: {error.strerror}") from error
    means, files = [], []
    for number in sorted(set(figure or EXPERIMENTS)):
        runs = list(
            track(
                run_experiment(number, fields, seed),
                f"Figure {number}",
                total=len(EXPERIMENTS[number].settings) * fields * len(COMPARED),
                console=Console(stderr=True),
                transient=True,
            )
        )
        files += [out / f"figure{number}.csv", out / f"figure{number}.png"]
        write_csv(runs, files[-2])
        draw_figure(runs, files[-1])
        means += mean_rows(runs)
        if not as_json:
            Console().print(table_of(runs))
    if as_json:
        print(json.dumps({"version": 1, "means": means, "files": list(map(str, files))}))
    else:
        print(f"The plots and each run's figures are in {out}.")
