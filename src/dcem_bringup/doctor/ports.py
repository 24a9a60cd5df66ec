"""Whose a serial port is. Nothing here opens one: a stray byte can stop a lidar or a base."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dcem_bringup.doctor.finding import Finding

DEVICES = Path("/dev")

_BY_PATH = "name it by its socket, under /dev/serial/by-path"
_RPLIDAR_REMEDY = (
    f"{_BY_PATH}; any CP210x adapter can become RPLIDAR, so use another kind, or tie that udev "
    "rule to the lidar's socket"
)
_TURTLEBOT3_REMEDY = (
    f"{_BY_PATH}; its bring-up takes whichever device has that number, so plug this one in after "
    "the robot's own, or give the bring-up fixed names"
)


class _Reserved(NamedTuple):
    path: Path
    part: str
    remedy: str


class _Holder(NamedTuple):
    pid: int
    name: str
    is_driver: bool

    def __str__(self) -> str:
        return f"{self.name} (process {self.pid})"


class Ports:
    def __init__(self, preset: str = "") -> None:
        """`preset` is that of the robot which this computer is on, if any."""
        self._reserved = [_Reserved(DEVICES / "RPLIDAR", "lidar", _RPLIDAR_REMEDY)]
        if preset.startswith("turtlebot3"):
            self._reserved += [
                _Reserved(DEVICES / "ttyUSB0", "lidar", _TURTLEBOT3_REMEDY),
                _Reserved(DEVICES / "ttyACM0", "base", _TURTLEBOT3_REMEDY),
            ]
        self._named: dict[str, str] = {}
        """What has been said to be on each device."""

    def objection(self, part: str, url: str | None) -> Finding | None:
        """Why `url` is not to be opened for `part`, if there is a reason."""
        check = f"{part} port"
        if not url:
            remedy = f"give {part}_port under hardware.collectors, or --{part}-port"
            return Finding(check, "fail", "none is named", remedy)
        if not (device := _device(url)):
            return None  # A URL, or a fault that opening it will name.
        other = self._named.setdefault(device, part)
        for path, owner, remedy in self._reserved:
            if _device(path) == device:
                which = "" if Path(url) == path else f"{path}, "
                return Finding(check, "fail", f"{url} is {which}the {owner}'s port", remedy)
        if other != part:
            return Finding(check, "fail", f"{url} is the {other}'s port too", _BY_PATH)
        holders = list(_holders(device))
        if not holders:
            return None
        detail = f"{url} is held open by {', '.join(map(str, holders))}"
        if all(holder.is_driver for holder in holders):
            return Finding(check, "skip", detail, f"stop dcem on this robot to try its {part}")
        return Finding(check, "fail", detail, "end that program, or name another port")

    def lidar(self) -> Iterator[Finding]:
        """Which device has the lidar's name, unless an objection has said so."""
        for path, part, _ in self._reserved:
            if part == "lidar" and (device := _device(path)) and device not in self._named:
                aliases = (DEVICES / "serial/by-id").glob("*")
                known_as = next((each.name for each in aliases if _device(each) == device), device)
                holders = ", ".join(map(str, _holders(device))) or "no program of this user's"
                yield Finding("lidar port", "ok", f"{path} is {known_as}, held by {holders}")
                return


def _device(path: str | Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        if Path(path).is_char_device():
            return os.path.realpath(path)
    return None


def _holders(device: str) -> Iterator[_Holder]:
    """Linux shows only this user's processes, except to root."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = set(_open_files(process))
            # Whatever makes a pseudo-terminal, as socat does, keeps both of its ends open.
            is_far_end = device.startswith("/dev/pts/") and files & {"/dev/ptmx", "/dev/pts/ptmx"}
            if device in files and not is_far_end:
                words = (process / "cmdline").read_text(errors="replace").split("\0")
                is_driver = any(
                    word == "dcem_mdc_driver.ros.node" or word.endswith("/dcem/driver")
                    for word in words
                )
                name = (process / "comm").read_text(errors="replace").strip()
                yield _Holder(int(process.name), "dcem's driver" if is_driver else name, is_driver)


def _open_files(process: Path) -> Iterator[str]:
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(OSError):
            yield os.readlink(descriptor)
