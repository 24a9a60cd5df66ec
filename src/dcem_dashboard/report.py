"""A run as one HTML file that needs nothing else."""

import base64
import hashlib
import math
import sqlite3
from pathlib import Path
from typing import Any

import jinja2

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.tally import NOTED_WITHIN_S
from dcem_core.run.trace import Trace
from dcem_dashboard.charts import draw_charts
from dcem_dashboard.report_data import USES, ReportData
from dcem_dashboard.scene import Scene, finite

_STATIC = Path(__file__).parent / "static"
_MOST_EVENTS = 300
_MOST_LEVELS = 150_000
_MOST_PLANS = 100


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
        uses=USES.values(),
        most_events=_MOST_EVENTS,
        charts=draw_charts(run, scene),
        replay=_replay(run, scene),
        style=(_STATIC / "style.css").read_text("utf-8"),
        script=script,
        script_hash=f"'sha256-{script_hash}'",
    )


def _replay(run: ReportData, scene: Scene) -> dict[str, Any]:
    scenario, trace = run.scenario, run.trace
    level_step = math.ceil(len(trace.levels) * len(scenario.sensors) / _MOST_LEVELS) or 1

    def lines(routes: Any) -> Any:
        names = ([scenario.sensors[stop].id for stop in route] for route in routes)
        return scene.tour_lines({r.id: n for r, n in zip(scenario.collectors, names, strict=True)})

    return {
        "scene": scene.to_json(),
        "duration_s": run.summary["duration_s"],
        "poses": [_poses(trace, robot.id) for robot in scenario.collectors],
        "levels": [
            (round(at_s, 1), [finite(j) for j in levels_j], [finite(b, 0) for b in backlog_bytes])
            for at_s, levels_j, backlog_bytes in trace.levels[::level_step]
        ],
        "plans": [
            (round(plan.at_s, 1), lines(plan.routes))
            for plan in trace.plans[:: math.ceil(len(trace.plans) / _MOST_PLANS) or 1]
        ],
    }


def _poses(trace: Trace, collector: str) -> list[list[float]]:
    """Time, x, y, yaw, and until when it still counts as heard."""
    return [
        [
            *(round(value, 2) for value in pose[:4]),
            round(max(pose.at_s, trace.thinned_until_s) + NOTED_WITHIN_S),
        ]
        for pose in trace.poses.get(collector, [])
    ]
