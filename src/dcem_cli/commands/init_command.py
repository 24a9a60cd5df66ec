"""`dcem init`."""

from pathlib import Path
from typing import Annotated

import typer

from dcem_cli.commands.options import duration_option
from dcem_cli.commands.run_commands import Json


def _text(metavar: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=meaning)
    return option


def init(
    site_file: Annotated[
        Path, typer.Argument(metavar="SITE_FILE", help="CSV, TSV, text, xlsx, GeoJSON, KML or GPX.")
    ],
    preset: Annotated[
        str | None, _text("P", "The robots. By default the first preset that can cover the site.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="SCENARIO", help="By default SITE_FILE's name, as .yaml."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the scenario.")] = False,
    sink: Annotated[
        str | None, _text("A,B", "LAT,LON, or X,Y as in the file. By default amid the sensors.")
    ] = None,
    collectors: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1000, help="The fleet that you have.")
    ] = None,
    deadline: Annotated[
        float | None, duration_option("The oldest that a record may be on arrival.", least_s=1)
    ] = None,
    encoding: Annotated[str | None, _text("NAME", "The file's code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The workbook's sheet.")] = None,
    crs: Annotated[str | None, _text("EPSG:N|local", "The coordinate system.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    order: Annotated[str | None, _text("lat-lon|lon-lat", "Of unlabelled degrees.")] = None,
    id_column: Annotated[str | None, _text("NAME|none", "The column of ids.")] = None,
    x_column: Annotated[str | None, _text("NAME", "The column of eastings.")] = None,
    y_column: Annotated[str | None, _text("NAME", "The column of northings.")] = None,
    lat_column: Annotated[str | None, _text("NAME", "The column of latitudes.")] = None,
    lon_column: Annotated[str | None, _text("NAME", "The column of longitudes.")] = None,
    as_json: Json = False,
) -> None:
    """Write a scenario that works for a file of sensor positions. Exits 1 if none can.

    Example: dcem init sensors.csv -o field.yaml
    """
    import json

    from rich.console import Console

    from dcem_cli.first_scenario import Wishes, draft_scenario
    from dcem_cli.plots import writing
    from dcem_core import InputError

    out = out or Path(site_file.stem + ".yaml")
    if out.exists() and (not force or (site_file.exists() and out.samefile(site_file))):
        raise InputError(
            f"{out} exists; name another with -o" + ("" if force else ", or give --force")
        )
    if out.suffix.lower() == ".json":
        raise InputError(f"{out}: JSON has no comments; name a .yaml file")
    site_format = {
        "encoding": encoding,
        "sheet": sheet,
        "crs": crs,
        "decimal": decimal,
        "order": order,
        "id_column": id_column,
        "x_column": x_column,
        "y_column": y_column,
        "lat_column": lat_column,
        "lon_column": lon_column,
    }
    given = {name: value for name, value in site_format.items() if value is not None}
    with Console(stderr=True).status("Sizing the fleet"):
        draft = draft_scenario(site_file, out, Wishes(preset, sink, collectors, deadline, given))
    if draft.text:
        with writing(out):
            out.write_text(draft.text, encoding="utf-8")
    if as_json:
        written = str(out) if draft.text else None
        print(json.dumps({"version": 1, "scenario": written, "notes": draft.notes}))
    else:
        print(*draft.notes, sep="\n")
    raise typer.Exit(0 if draft.text else 1)
