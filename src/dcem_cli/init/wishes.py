"""What the user of `dcem init` has said, as a scenario's keys."""

from pathlib import Path
from typing import Any, NamedTuple

from dcem_core import InputError, parse_scenario
from dcem_core.scenario.loading import SCENARIO_VERSION
from dcem_site.columns import numbers
from dcem_site.files.unread import EXPORT

Keys = dict[str, Any]

_EXAMPLE_SENSORS = {"count": 8, "radius_m": 1e4}


class Wishes(NamedTuple):
    site_file: Path | None
    site_format: dict[str, str]
    ground: dict[str, list[Path]]
    """By key: the map, the mask and the areas."""
    preset: str | None
    sink: str | None
    collectors: int | None
    deadline_s: float | None
    speed_mps: float | None
    battery_j: float | None
    radio_range_m: float | None

    @property
    def files(self) -> list[Path]:
        site = [self.site_file] if self.site_file else []
        return site + [file for files in self.ground.values() for file in files]

    def field_keys(self) -> Keys:
        """Those that hold for any robot."""
        if missing := next((file for file in self.files if not file.is_file()), None):
            problem = f"a folder; name a file, or {EXPORT}" if missing.is_dir() else "no such file"
            raise InputError(f"{missing}: {problem}")
        keys: Keys = {"version": SCENARIO_VERSION, "sensors": {"random": _EXAMPLE_SENSORS}}
        if self.site_file:
            keys["sensors"] = {"file": str(self.site_file), "format": self.site_format}
        if self.sink:
            keys["sink"] = _sink(self.sink, keys)
        for key, files in self.ground.items():
            keys[key] = str(files[0]) if len(files) == 1 else list(map(str, files))
        return keys

    def robot_keys(self, preset: str) -> Keys:
        own = {"speed_mps": self.speed_mps, "battery_j": self.battery_j}
        keys: Keys = {"preset": preset, "collectors": {k: v for k, v in own.items() if v}}
        if self.radio_range_m:
            keys["radio"] = {"range_m": self.radio_range_m}
        if preset == "paper":
            # It bounds a tour, not a record's age, and sends every robot out with no reserve.
            keys |= {"planning": "timetable", "deadline_applies_to": "packet"}
            keys["collectors"] |= {"use_all": False, "reserve": 0.15}
        return keys


def _sink(text: str, keys: Keys) -> dict[str, float]:
    parts = text.split(",") if text.count(",") == 3 and "." in text else numbers.pair(text)
    cells = parts if isinstance(parts, list) else (parts or ())[:2]
    values = [angle.degrees for cell in cells if (angle := numbers.angle(cell.strip()))]
    if not values or len(values) != len(cells):
        raise InputError(
            f"--sink {text!r} is no place; give LAT,LON or X,Y, like 44.39,-73.27, or all four"
        )
    if len(values) == 4:
        return dict(zip(("x", "y", "lat", "lon"), values, strict=True))
    on_earth = {"lat": values[0], "lon": values[1]}
    can_be_degrees = abs(values[0]) <= 90 and abs(values[1]) <= 180
    # They are degrees if, taken so, they put the file's places on the earth too.
    if can_be_degrees and parse_scenario(keys | {"sink": on_earth}).export_crs:
        return on_earth
    return {"x": values[0], "y": values[1]}
