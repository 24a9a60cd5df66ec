"""A run as one HTML file that needs nothing else."""

import base64
import bisect
import hashlib
import math
import sqlite3
from pathlib import Path
from typing import Any, TypeVar

import jinja2

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.tally import NOTED_WITHIN_S
from dcem_dashboard.charts import draw_charts
from dcem_dashboard.report_data import ReportData
from dcem_dashboard.scene import Scene, finite
from dcem_dashboard.time_charts import MOST_COLLECTORS
from dcem_planner.supervisor.alerts import Trouble

_STATIC = Path(__file__).parent / "static"
_MOST_EVENTS = 60
_LATEST_EVENTS = 20
_MOST_LEVELS = 150_000
_MOST_PLANS = 100
_Row = TypeVar("_Row")


def render_report(folder: RunFolder) -> str:
    try:
        run = ReportData(folder)
    except InputError:
        raise
    except (sqlite3.DatabaseError, ValueError, KeyError) as error:
        raise InputError(f"{folder.path}: damaged: {error!s:.200}") from error
    scene = Scene(run.scenario)
    script = "".join((_STATIC / name).read_text("utf-8") for name in ("map.js", "replay.js"))
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_STATIC), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return pages.get_template("report.html").render(
        title=folder.path.name,
        run=run,
        when=run.timescale.text,
        events=run.events if len(run.events) <= _MOST_EVENTS else run.events[-_LATEST_EVENTS:],
        most_batteries=MOST_COLLECTORS,
        charts=draw_charts(run, scene),
        replay=_replay(run, scene),
        style=(_STATIC / "style.css").read_text("utf-8"),
        script=script,
        script_hash=f"'sha256-{script_hash}'",
    )


def _replay(run: ReportData, scene: Scene) -> dict[str, Any]:
    scenario, trace = run.scenario, run.trace
    most_samples = max(2, _MOST_LEVELS // max(1, len(scenario.sensors)))
    plans = [] if run.plan.routes else trace.plans
    names = [robot.id for robot in scenario.collectors]

    def lines(routes: Any) -> Any:
        tours = ([scenario.sensors[stop].id for stop in route] for route in routes)
        return scene.tour_lines(dict(zip(names, tours, strict=True)))

    return {
        "scene": scene.to_json(),
        "duration_s": run.summary["duration_s"],
        "thinned_until_s": trace.thinned_until_s,
        "longest_glide_s": NOTED_WITHIN_S,
        "poses": [
            [[round(value, 2) for value in pose[:4]] for pose in trace.poses.get(name, ())]
            for name in names
        ],
        "silences": [_silences(run, name) for name in names],
        "routes": [(names.index(r.collector), scene.trip_line(*r)) for r in run.plan.routes],
        "levels": [
            (round(at_s, 1), [finite(j) for j in levels_j], [finite(b, 0) for b in backlog_bytes])
            for at_s, levels_j, backlog_bytes in _spread(trace.levels, most_samples)
        ],
        "plans": [
            (round(plan.at_s, 1), lines(plan.routes)) for plan in _spread(plans, _MOST_PLANS)
        ],
    }


def _spread(rows: list[_Row], most: int) -> list[_Row]:
    """Counted back from the last, so that a replay ends as the run did."""
    return rows[:: -(math.ceil(len(rows) / most) or 1)][::-1]


def _silences(run: ReportData, collector: str) -> list[tuple[float, float]]:
    """By the supervisor's alerts: where time is skipped, a gap between poses means nothing."""
    started_s, end_s = run.audit.settings.started_s, run.audit.duration_s
    heard_s = [pose.at_s for pose in run.trace.poses.get(collector, ())]
    spans_s = []
    for alert, cleared_s in run.audit.alerts:
        if (alert.kind, alert.subject) == (Trouble.SILENT, collector):
            from_s = alert.at_s - started_s
            # An alert is cleared a minute after its cause.
            after = bisect.bisect(heard_s, from_s)
            next_heard_s = heard_s[after : after + 1]
            spans_s.append((from_s, min(cleared_s - started_s, end_s, *next_heard_s)))
    return spans_s
