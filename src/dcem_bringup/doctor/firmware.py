"""What a board says that it was flashed with, against what the scenario would give it."""

from dcem_bringup import board_settings
from dcem_bringup.doctor.finding import Finding
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Scenario, Sensor
from dcem_link.frames import Description

_REMEDY = "give it new files with `dcem firmware --flash`"


def check_sensor_firmware(scenario: Scenario, sensor: Sensor, said: Description | None) -> Finding:
    """`said` is None for a board that answers a hello but not this question."""
    check, wanted = f"sensor {sensor.id} firmware", board_settings.description(scenario, sensor)
    if said is None:
        detail = "version 1, always on"
        differences = [_waking(wanted)] if wanted.wakes_by else []
        differences += ["named fields"] if sensor.fields else []
    else:
        detail = f"version {said.firmware_version}, {_waking(said)}"
        differences = [
            in_words
            for in_words, differs in (
                (_waking(wanted), _waking(said) != _waking(wanted)),
                (_pace(wanted), said.record_every_ms != wanted.record_every_ms),
                ("other fields", said.fields_crc != wanted.fields_crc),
            )
            if differs
        ]
    if differences:
        return Finding(check, "warn", f"{detail}; the scenario: {', '.join(differences)}", _REMEDY)
    return Finding(check, "ok", detail)


def check_charger_firmware(said: Description | None) -> Finding:
    return Finding("charger firmware", "ok", f"version {said.firmware_version if said else 1}")


def _waking(description: Description) -> str:
    if not description.wakes_by:
        return "always on"
    way = dict(enumerate(WakesBy)).get(description.wakes_by, "a way that this dcem does not know")
    return f"sleeps, and wakes by {way} within {description.wake_ms / 1000:g} s"


def _pace(description: Description) -> str:
    every_s = description.record_every_ms / 1000
    return f"a record every {every_s:g} s" if every_s else "no records"
