"""The install, and the room on the disk."""

import importlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from dcem_bringup.doctor.finding import Finding
from dcem_platform.libraries import is_robot_install
from dcem_platform.versions import ros_problem

_LEAST_FREE_BYTES = 100e6
_DAYS_WANTED = 7
_DAY_S = 86_400


def check_install(*, plans: bool) -> Iterator[Finding]:
    try:
        importlib.import_module("rclpy.experimental")
        importlib.import_module("dcem_ros.topics")
    except (ImportError, AttributeError) as error:
        remedy = ros_problem() or "run `make install`, or beside a ROS from apt, scripts/install.sh"
        yield Finding("install", "fail", f"ROS 2 or dcem's messages do not load: {error}", remedy)
    else:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
        python = sys.version.split()[0]
        yield Finding(
            "install", "ok", f"Python {python}; ROS 2 on domain {domain}, discovery {reach}"
        )
    if plans and is_robot_install():
        yield Finding(
            "solvers", "skip", "a robot's install has none", "check a robot with --collector"
        )
    elif plans:
        try:
            for module in ("highspy", "networkx", "pyvrp"):
                importlib.import_module(module)
        except ImportError as error:
            yield Finding("solvers", "fail", str(error), f"run `pip install {module}`")
        else:
            yield Finding("solvers", "ok", "HiGHS, networkx and PyVRP load")


def check_disk(folder: Path, bytes_per_s: float) -> Finding:
    """`folder` need not exist yet."""
    folder = next(filter(Path.exists, (folder.absolute(), *folder.absolute().parents)))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        return Finding("disk", "fail", f"{folder} cannot be written to", "use a folder that can")
    free_bytes = shutil.disk_usage(folder).free
    days = free_bytes / (bytes_per_s * _DAY_S) if bytes_per_s else None
    detail = f"{free_bytes / 1e9:,.2f} GB free in {folder}"
    detail += "" if days is None else f", {_how_long(days)} of records"
    remedy = "free some room, or use another disk"
    if free_bytes < _LEAST_FREE_BYTES:
        return Finding("disk", "fail", detail, remedy)
    if days is not None and days < _DAYS_WANTED:
        return Finding("disk", "warn", detail, remedy)
    return Finding("disk", "ok", detail)


def _how_long(days: float) -> str:
    return "over a year" if days > 365 else f"about {days:.1f} days"
