"""The folder that holds everything about one run."""

import contextlib
import fcntl
import itertools
import json
import math
import os
import shutil
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import yaml

from dcem_core.errors import InputError
from dcem_core.scenario.loading import dump_scenario, load_scenario
from dcem_core.scenario.schema import Scenario
from dcem_core.text_file import read_text

RUN_VERSION = 1
MAX_SIMULATED_RECORDS_PER_S = 10_000
RUNS = Path("runs")
PARENT_VARIABLE = "DCEM_PARENT_PID"
"""Names the launcher that a run's processes must not outlive."""
STOP_WITHIN_S = 30
"""A node that is told to stop is ended by force after this. A busy computer takes many seconds."""
_DATE_KEY = "created_unix_s"
_YEAR_2020_UNIX_S = 1_577_836_800


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    simulated: bool
    started_s: float = 0.0
    """The fleet's clock at the start. A simulated clock starts at 0."""
    rounds: int | None = None
    duration_s: float | None = None
    speed: float = 1.0
    domain_id: int | None = None
    real_robots: bool = False
    """Whether a simulation has one in the loop."""
    skip_idle: bool = False
    shares_domain: bool = False
    """Whether a simulation is in a domain that other programs may use too."""
    runs_nav2: bool = False
    """For the simulated robots whose navigation it is."""
    joins_gazebo: bool = False
    """Whether the robots are in a Gazebo that someone else runs."""
    gazebo_lidar: bool = False
    namespace: str = ""
    """What an including launch file has put before every name, such as /north."""

    @property
    def is_isolated(self) -> bool:
        """Whether discovery is kept to this host and this run."""
        return self.simulated and not self.real_robots

    def __post_init__(self) -> None:
        if self.rounds is not None and self.rounds < 1:
            raise InputError(f"rounds must be 1 or more, not {self.rounds}")
        for name, value in (("duration", self.duration_s), ("speed", self.speed)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number above 0, not {value:g}")


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def create(cls, out: Path | None, scenario: Scenario, settings: RunSettings) -> "RunFolder":
        """A new run in `out`, or under `runs/`. An old run is never overwritten."""
        if settings.simulated:
            check_simulated_load(scenario)
        try:
            if out is None:
                out = _make_unused_folder(RUNS / time.strftime("%Y%m%d-%H%M%S"))
            out.mkdir(parents=True, exist_ok=True)
            folder = cls(out.resolve())
            if any(out.iterdir()):
                raise InputError(
                    f"{out} is not empty, and a run never overwrites anything; name a new folder"
                )
            # Exclusive, in case two runs were given the same empty folder.
            with folder.scenario_file.open("x") as file:
                map_name = copy_map(Path(scenario.map), out) if scenario.map else None
                json.dump(dump_scenario(scenario) | {"map": map_name}, file, indent=1)
            folder.write_settings(settings, math.floor(time.time()))
        except OSError as error:
            raise InputError(f"{out or RUNS}: cannot hold a run: {error.strerror}") from error
        return folder

    @classmethod
    def open(cls, path: Path | None, *, or_backup: bool = False) -> "RunFolder":
        """The run in `path`, or the newest under `runs/`."""
        if path is None:
            runs = [r for r in RUNS.glob("*/run.json") if not cls(r.parent).backup_file.exists()]
            if not runs:
                raise InputError(f"no run under {RUNS.resolve()}; name a run's folder")
            path = max(runs, key=os.path.getmtime).parent
        if not (path / "run.json").is_file():
            inner = sorted(path.glob("*/run.json"))
            hint = f"did you mean {inner[-1].parent}?" if inner else "it has no run.json"
            if cls(path).unfinished_backup.is_dir():
                hint = "it is a backup that was never finished, so make another"
            raise InputError(f"{path}: not a run's folder; {hint}")
        if cls(path).backup_file.exists() and not or_backup:
            raise InputError(f"{path}: a backup holds only records; read them with `dcem export`")
        return cls(path.resolve())

    def resume(self) -> None:
        """Makes a real fleet's run ready to go on, as after a power cut at the base station."""
        self.summary_file.unlink(missing_ok=True)
        self._abort_file.unlink(missing_ok=True)
        self.mqtt_problem_file.unlink(missing_ok=True)

    def hold(self) -> None:
        """Marks the run as going until this process ends, however it does."""
        fcntl.flock(os.open(self.path / "run.json", os.O_RDONLY), fcntl.LOCK_SH)

    def is_held(self) -> bool:
        with (self.path / "run.json").open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def abort(self, reason: str) -> None:
        """Tells the audit that the run did not end as it was meant to. The first reason stands."""
        with contextlib.suppress(OSError), self._abort_file.open("x") as file:
            file.write(reason)

    def abort_reason(self) -> str | None:
        if not self._abort_file.exists():
            return None
        return self._abort_file.read_text() or "a process failed"  # A full disk leaves it empty.

    def mqtt_problem(self) -> str | None:
        try:
            return self.mqtt_problem_file.read_text("utf-8", "replace").strip() or None
        except OSError:
            return None

    def settings(self) -> RunSettings:
        return self._read_settings()[0]

    def started_unix_s(self) -> float:
        """The date from which the run's times count. A simulated run's is when it was created."""
        settings, created_unix_s = self._read_settings()
        if not settings.simulated:
            return settings.started_s
        if created_unix_s is not None:
            return created_unix_s
        # Earlier releases wrote this file once, and no date in it. Some archives drop its time.
        status = (self.path / "run.json").stat()
        is_kept = status.st_mtime > _YEAR_2020_UNIX_S
        return math.floor(status.st_mtime if is_kept else status.st_ctime)

    def write_settings(
        self, settings: RunSettings, created_unix_s: float, *, fsync: bool = False
    ) -> None:
        """This is what makes the folder a run's."""
        keys = {"version": RUN_VERSION, **asdict(settings), _DATE_KEY: created_unix_s}
        write_json(self.path / "run.json", keys, fsync=fsync)

    def _read_settings(self) -> tuple[RunSettings, float | None]:
        file = self.path / "run.json"
        text = read_text(file)
        try:
            data: dict[str, Any] = json.loads(text)
            if (version := data.pop("version")) == RUN_VERSION:
                date = data.pop(_DATE_KEY, None)
                return RunSettings(**data), None if date is None else float(date)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{file}: damaged: {error}") from error
        raise InputError(f"{file}: this dcem reads version {RUN_VERSION}, not {version}")

    def scenario(self) -> Scenario:
        return load_scenario(self.scenario_file)

    @property
    def scenario_file(self) -> Path:
        return self.path / "scenario.json"

    @property
    def change_file(self) -> Path:
        return self.path / "change.json"

    @property
    def revisions_file(self) -> Path:
        return self.path / "revisions.json"

    @property
    def gazebo_folder(self) -> Path:
        return self.path / "gazebo"

    @property
    def nav2_folder(self) -> Path:
        return self.path / "nav2"

    @property
    def dds_file(self) -> Path:
        return self.path / "dds.xml"

    @property
    def plan_file(self) -> Path:
        return self.path / "plan.json"

    @property
    def truth_file(self) -> Path:
        return self.path / "truth.json"

    @property
    def summary_file(self) -> Path:
        return self.path / "summary.json"

    @property
    def status_file(self) -> Path:
        return self.path / "status.json"

    @property
    def records_file(self) -> Path:
        return self.path / "records.sqlite"

    @property
    def trace_file(self) -> Path:
        return self.path / "trace.sqlite"

    @property
    def address_file(self) -> Path:
        """Holds the live page's address while the run is going."""
        return self.path / "dashboard.url"

    @property
    def backup_file(self) -> Path:
        """Marks a folder that `dcem backup` made."""
        return self.path / "backup.json"

    @property
    def unfinished_backup(self) -> Path:
        return self.path / "unfinished-backup"

    @property
    def mqtt_problem_file(self) -> Path:
        """Exists while readings do not reach their broker, and says why."""
        return self.path / "mqtt-problem.txt"

    @property
    def _abort_file(self) -> Path:
        return self.path / "aborted.txt"

    def state_file(self, process: str) -> Path:
        """What `process` resumes from after a kill."""
        return self._inside("state") / f"{process}.sqlite"

    def log_file(self, process: str) -> Path:
        return self._inside("logs") / f"{process}.log"

    def port(self, owner: str, device: str) -> Path:
        """A link to the pseudo-terminal that stands in for a serial device."""
        return self._inside("ports") / f"{owner}.{device}"

    def _inside(self, name: str) -> Path:
        (self.path / name).mkdir(exist_ok=True)
        return self.path / name


def check_simulated_load(scenario: Scenario) -> None:
    records_per_s = sum(s.data_rate_bps / (8 * s.record_bytes) for s in scenario.sensors)
    if records_per_s > MAX_SIMULATED_RECORDS_PER_S:
        raise InputError(
            f"the sensors make {records_per_s:,.0f} records a second, and a simulation takes "
            f"{MAX_SIMULATED_RECORDS_PER_S:,}; lower data_rate_bps or raise record_bytes"
        )


def write_json(path: Path, data: object, *, fsync: bool = False) -> None:
    write_text(path, json.dumps(data, indent=1, allow_nan=False) + "\n", fsync=fsync)


def write_text(path: Path, text: str, *, fsync: bool) -> None:
    """Replaces `path` in one step, so that no reader sees half a file.

    With `fsync` it also survives a power cut.
    """
    draft = path.with_suffix(".draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        if fsync:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
    if fsync:
        flush_to_disk(path.parent)


def flush_to_disk(path: Path) -> None:
    """A file's bytes, or a folder's list of names."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_private(path: Path, text: str) -> None:
    """For a key or a token: no other user can read the file."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)


def copy_map(path: Path, out: Path) -> str:
    """So that the run still opens when it has been moved, or the map redrawn."""
    from dcem_core.space.map_file import MapFile

    file = MapFile.read(path)
    copy = shutil.copyfile(file.image, out / f"map-image{file.image.suffix}")
    (out / "map.yaml").write_text(yaml.safe_dump(asdict(file.keys) | {"image": copy.name}))
    return "map.yaml"


def _make_unused_folder(wanted: Path) -> Path:
    names = (f"{wanted.name}-{count}" for count in itertools.count(2))
    folder = wanted
    wanted.parent.mkdir(parents=True, exist_ok=True)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = wanted.with_name(next(names))
        else:
            return folder
