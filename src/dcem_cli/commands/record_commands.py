"""Getting a run's records out: as text, as a backup, and to a broker."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from dcem_cli.commands.run_commands import Mqtt
from dcem_cli.scenarios import open_scenario

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder, or a backup of one.")]


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def export(
    run: Folder,
    form: Annotated[
        Format, typer.Option("--format", help="CSV, or a JSON object a line.")
    ] = Format.CSV,
    readings: Annotated[
        bool, typer.Option("--readings", help="Dated, named numbers, by sensors.fields.")
    ] = False,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this one's readings. Repeatable.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="From 2026-05-17, 2026-05-17T14:30, or 2d ago."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Before that time, or to the end of that date."),
    ] = None,
    fields: Annotated[
        str | None,
        typer.Option(metavar="SCENARIO", help="Read by this file's fields, not by the run's."),
    ] = None,
) -> None:
    """Print a run's records, even while it is going. They are in hexadecimal, or readings.

    Example: dcem export runs/first --readings --sensor pond --since 2d
    """
    from dcem_core.errors import InputError
    from dcem_core.run.folder import RunFolder
    from dcem_sink.export import export as export_records
    from dcem_sink.export import export_readings
    from dcem_sink.readings.selection import Selection

    kind: Literal["csv", "jsonl"] = "csv" if form is Format.CSV else "jsonl"
    options = {"--sensor": sensor or None, "--since": since, "--until": until, "--fields": fields}
    if not readings and (given := [name for name in options if options[name] is not None]):
        raise InputError(f"{given[0]} applies only to readings; add --readings")
    folder = RunFolder.open(run, or_backup=True)
    if readings:
        scenario = None if fields is None else open_scenario(fields)
        export_readings(Selection(folder, sensor or None, since, until, scenario), kind, sys.stdout)
    else:
        export_records(folder.records_file, kind, sys.stdout)


def backup(
    run: Folder,
    out: Annotated[Path, typer.Argument(metavar="NEW_DIR", help="A new or empty folder.")],
) -> None:
    """Copy a run's records whole, even while it is going. Export reads the copy.

    Example: dcem backup runs/first /mnt/disk/first-may
    """
    from dcem_core.run.folder import RunFolder
    from dcem_sink.backup import back_up

    print(f"Records copied to {out}: {back_up(RunFolder.open(run, or_backup=True), out):,}.")


def publish(run: Folder, mqtt: Mqtt = None) -> None:
    """Send an MQTT broker the readings that it has not had. It exits with 1 if that fails.

    Example: dcem publish runs/first --mqtt mqtt://localhost/orchard
    """
    from dcem_core.errors import InputError
    from dcem_core.run.folder import RunFolder
    from dcem_core.run.revisions import RevisionWatch
    from dcem_sink.readings.broker import MQTT_VARIABLE, Broker, require_fields

    broker = Broker.asked_for(mqtt)
    if broker is None:
        raise InputError(f"name the broker, with --mqtt or in {MQTT_VARIABLE}")
    folder = RunFolder.open(run, or_backup=True)
    require_fields(RevisionWatch(folder).history.scenarios)

    from dcem_sink.readings.mqtt import BrokerError, publish_backlog  # paho-mqtt is an extra.

    try:
        print(f"Readings sent to {broker.address}: {publish_backlog(folder, broker):,}.")
    except BrokerError as error:
        print(f"dcem: {error}; the same command goes on from there", file=sys.stderr)
        raise typer.Exit(1) from None
    except OSError as error:
        raise InputError(f"{run}: cannot note there what has been sent: {error.strerror}") from None
