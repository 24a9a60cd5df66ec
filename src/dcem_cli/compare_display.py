"""The runs of one of the paper's figures as CSV, a table and a plot."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from rich import box
from rich.table import Table

from dcem_cli.plots import writing
from dcem_planner.experiments import COMPARED, EXPERIMENTS, Metrics, Sample, Setting, mean

_PANELS = {
    "total_energy_j": ("Total energy (kJ)", 1e-3),
    "max_energy_j": ("Most energy of one collector (kJ)", 1e-3),
    "max_tour_time_s": ("Longest tour (s)", 1),
}
_AXES = {"collectors": "Collectors", "sensors": "Sensors", "radius_m": "Radius (m)"}
_MARKERS = "*os^vDx"


def write_csv(runs: Sequence[Sample], path: Path) -> None:
    with writing(path), path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*Setting._fields, "seed", "algorithm", *Metrics._fields])
        writer.writerows([*run.setting, run.seed, run.algorithm, *run.metrics] for run in runs)


def mean_rows(runs: Sequence[Sample]) -> list[dict[str, Any]]:
    figure = runs[0].figure
    return [
        {"figure": figure, **setting._asdict(), "algorithm": name}
        | mean(runs, setting, name)._asdict()
        for setting in EXPERIMENTS[figure].settings
        for name in COMPARED
    ]


def table_of(runs: Sequence[Sample]) -> Table:
    varied, settings = EXPERIMENTS[runs[0].figure]
    table = Table(
        title=f"{_title(runs)}: total energy in kJ",
        caption="* some of its tours break a limit",
        box=box.SIMPLE,
        padding=(0, 0, 0, 1),
    )
    for heading in (_AXES[varied or "sensors"], *COMPARED):
        table.add_column(heading, justify="right")
    for setting in settings:
        means = [mean(runs, setting, name) for name in COMPARED]
        cells = [f"{'*' * (m.feasible < 1)}{m.total_energy_j / 1000:.1f}" for m in means]
        table.add_row(str(getattr(setting, varied or "sensors")), *cells)
    return table


def draw_figure(runs: Sequence[Sample], path: Path) -> None:
    varied, settings = EXPERIMENTS[runs[0].figure]
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    for axes, (metric, (label, scale)) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for name, marker in zip(COMPARED, _MARKERS, strict=True):
            values = [scale * getattr(mean(runs, setting, name), metric) for setting in settings]
            if varied:
                places = [getattr(setting, varied) for setting in settings]
                axes.plot(places, values, marker=marker, markersize=5, linewidth=1.2, label=name)
                axes.set(xlabel=_AXES[varied], xticks=places)
            else:
                axes.bar_label(axes.bar(name, values, label=name), fmt="%.3g", fontsize=8)
                axes.tick_params(bottom=False, labelbottom=False)
        axes.set_ylabel(label)
    axes.axhline(settings[0].deadline_s, color="grey", linestyle=":", label="deadline")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.suptitle(_title(runs))
    with writing(path):
        figure.savefig(path, dpi=90)


def _title(runs: Sequence[Sample]) -> str:
    figure = runs[0].figure
    fields = len(runs) // (len(COMPARED) * len(EXPERIMENTS[figure].settings))
    return f"Figure {figure}, mean of {fields} field{'s' * (fields > 1)}"
