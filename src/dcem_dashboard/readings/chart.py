"""The report's chart of one field."""

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from dcem_core.durations import DAY_S
from dcem_dashboard.readings.overview import LATEST_DAYS, MOST_LINES, Plot, Span
from dcem_dashboard.report_data import ReportData
from dcem_dashboard.scene import COLOURS, DASHES
from dcem_sink.readings.codebook import local_time

_MOST_DOTS = 40
# For ticks that are years, months, days, hours, minutes and seconds apart.
_TICKS = ["%Y", "%b", "%b %-d", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["%Y", "%Y", "%b %-d", "%b %-d", "%H:%M", "%H:%M:%S"]


def draw_readings(figure: Figure, run: ReportData, plot: Plot) -> None:
    """A line for each of a few sensors, or the mean of many, over the range of all."""
    widths = [5, 2][: len(plot.spans)]
    panels = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    started_unix_s = run.readings.codebook.started_unix_s
    titles = (plot.title, f"the last {LATEST_DAYS} days")
    for axes, span, title, width in zip(panels, plot.spans, titles, widths, strict=False):
        _draw_span(axes, span, started_unix_s, width + 3, by_sensor=plot.sensors <= MOST_LINES)
        axes.set_title(title, loc="left", fontsize=11)


def _draw_span(
    axes: Axes, span: Span, started_unix_s: float, most_ticks: int, *, by_sensor: bool
) -> None:
    first, last = (local_time(started_unix_s + at_s) for at_s in span.slots)
    start_day = date2num(local_time(started_unix_s))  # type: ignore[no-untyped-call]
    made_s, lows, _, highs = span.of_all.points().T
    days = start_day + made_s / DAY_S
    axes.fill_between(days, lows, highs, color="#dde2e9", linewidth=0.5, label="lowest to highest")
    lines = span.of_each if by_sensor else {"mean of all sensors": span.of_all}
    for index, (name, series) in enumerate(lines.items()):
        made_s, _, means, _ = series.points().T
        axes.plot(
            start_day + made_s / DAY_S,
            means,
            color=COLOURS[index],
            linestyle=(0, DASHES[index] or (1, 0)),
            linewidth=1.1,
            marker="." if len(means) <= _MOST_DOTS else "",
            label=f" {name[:20]}",  # A label that starts with an underscore would be left out.
        )
    ticks = AutoDateLocator(last.tzinfo, minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    labels = ConciseDateFormatter(ticks, last.tzinfo, _TICKS, None, _FIRST_TICKS, False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(labels)
    axes.set_xlim(date2num(first), date2num(last))  # type: ignore[no-untyped-call]
    axes.ticklabel_format(axis="y", useOffset=False)
