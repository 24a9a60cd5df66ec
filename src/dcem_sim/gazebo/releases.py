"""The Gazebo releases that dcem drives, and which of them is installed."""

import os
import subprocess
from dataclasses import dataclass

from dcem_core.errors import InputError, suggest


class GazeboError(Exception):
    """Gazebo has stopped being something that a run can follow."""


@dataclass(frozen=True)
class Release:
    """Fortress was made under the name Ignition, and so calls everything differently."""

    name: str
    tool: tuple[str, str]
    major_version: int
    systems_namespace: str
    library_prefix: str
    messages_package: str

    @property
    def command(self) -> tuple[str, ...]:
        # Releases install side by side, and the tool would pick the newest.
        return (*self.tool, "--force-version", str(self.major_version))

    def is_installed(self) -> bool:
        try:
            listing = subprocess.run([*self.tool, "--versions"], capture_output=True, text=True)
        except OSError:
            return False
        return any(line.startswith(f"{self.major_version}.") for line in listing.stdout.split())


HARMONIC = Release("harmonic", ("gz", "sim"), 8, "gz::sim::systems", "gz-sim", "gz.msgs")
FORTRESS = Release(
    "fortress",
    ("ign", "gazebo"),
    6,
    "ignition::gazebo::systems",
    "ignition-gazebo",
    "ignition.msgs",
)
_RELEASES = {release.name: release for release in (HARMONIC, FORTRESS)}


def release_named(name: str) -> Release:
    if name not in _RELEASES:
        raise InputError(f"dcem does not know the Gazebo {name!r}; {suggest(name, _RELEASES)}")
    return _RELEASES[name]


def wanted_releases() -> list[Release]:
    """Best first. GZ_VERSION narrows the choice, as it does when `ros_gz` is built."""
    name = os.environ.get("GZ_VERSION")
    try:
        return [release_named(name)] if name else list(_RELEASES.values())
    except InputError as error:
        raise InputError(f"GZ_VERSION: {error}") from None


def installed_release() -> Release | None:
    return next(filter(Release.is_installed, wanted_releases()), None)
