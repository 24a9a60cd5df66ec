"""The latest scenario that was applied, with its plan, as it waits in a run's folder."""

import json
import uuid
from dataclasses import dataclass, field
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from dcem_core.errors import InputError
from dcem_core.model.plan import Plan
from dcem_core.model.timetable import PlannedRoute
from dcem_core.run.folder import RunFolder, write_text
from dcem_core.run.revisions import in_folder
from dcem_core.scenario.loading import dump_scenario
from dcem_core.scenario.schema import Scenario
from dcem_core.text_file import read_text
from dcem_planner.supervisor.routes import routes_of

_REQUEST_VERSION = 1


@dataclass(frozen=True)
class ChangeRequest:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    keys: dict[str, Any]
    routes: list[PlannedRoute]
    """A timetable's, with their times from 0."""
    tours: dict[str, tuple[list[str], float]]
    """By collector, its sensors and its period."""
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    version: int = _REQUEST_VERSION

    @classmethod
    def of(cls, plan: Plan) -> "ChangeRequest":
        keys = dump_scenario(plan.scenario)
        if plan.scheduled:
            return cls(keys, routes_of(plan), {})
        return cls(keys, [], {t.collector: (list(t.stops), t.period_s) for t in plan.tours})

    def scenario(self, folder: RunFolder) -> Scenario:
        return in_folder(folder, self.keys)

    def leave_in(self, folder: RunFolder) -> None:
        """In place of any other, whether or not that has been taken."""
        try:
            write_text(folder.change_file, _REQUEST.dump_json(self).decode(), fsync=True)
        except OSError as error:
            raise InputError(f"{folder.path}: cannot store the change: {error.strerror}") from error


_REQUEST = TypeAdapter(ChangeRequest)


def read_request(folder: RunFolder) -> ChangeRequest | None:
    path = folder.change_file
    if not path.exists():
        return None
    try:
        data = json.loads(read_text(path))
        if (version := data["version"]) == _REQUEST_VERSION:
            return _REQUEST.validate_python(data)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: damaged; remove it, and apply the scenario again") from error
    raise InputError(f"{path}: this dcem reads version {_REQUEST_VERSION}, not {version}")
