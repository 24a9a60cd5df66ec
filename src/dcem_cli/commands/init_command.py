"""`dcem init`."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcem_cli.commands.options import duration_option
from dcem_cli.commands.run_commands import Json

if TYPE_CHECKING:
    from dcem_cli.init.wishes import Wishes
    from dcem_core import Plan


def _text(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


def _amount(meaning: str, units: dict[str, float]) -> Any:
    """In SI. A bare number has the first of `units`."""

    def parse(given: str) -> float:
        match = re.fullmatch(r"(\d*\.?\d+(?:e\d)?) *(\S*)", given.strip().lower())
        scales = {"": next(iter(units.values()))} | {u.lower(): s for u, s in units.items()}
        if not (match and match[2] in scales and float(match[1])):
            raise typer.BadParameter(f"{given!r}: give a number above 0, in {', '.join(units)}")
        return float(match[1]) * scales[match[2]]

    usual, *others = units
    help = f"{meaning} In {usual}, or followed by {' or '.join(others)}."
    return typer.Option(metavar="N", parser=parse, help=help)


def init(
    site_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SITE_FILE]",
            help="CSV, text, xlsx, GeoJSON, KML, GPX, GeoPackage or shapefile, zipped or not.",
        ),
    ] = None,
    out: Annotated[
        Path | None, _text("SCENARIO", "By default SITE_FILE's name, as .yaml.", "--out", "-o")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the scenario.")] = False,
    map_file: Annotated[Path | None, _text("YAML", "A Nav2 map of the site.", "--map")] = None,
    keepout: Annotated[Path | None, _text("YAML", "A Nav2 keep-out mask.")] = None,
    boundary: Annotated[Path | None, _text("FILE", "Where to stay: GeoJSON or KML.")] = None,
    no_go: Annotated[
        list[Path] | None, _text("FILE", "Where not to drive, likewise. May be repeated.")
    ] = None,
    plot: Annotated[
        Path | None, _text("PICTURE", "Draw the site. With a map or areas, one is always drawn.")
    ] = None,
    preset: Annotated[
        str | None, _text("P", "The robots. By default the first preset that can cover the site.")
    ] = None,
    speed: Annotated[
        float | None, _amount("Your robot's speed.", {"m/s": 1, "km/h": 1 / 3.6})
    ] = None,
    battery: Annotated[
        float | None, _amount("Its battery.", {"Wh": 3600, "kWh": 3.6e6, "kJ": 1000, "J": 1})
    ] = None,
    radio_range: Annotated[
        float | None, _amount("Within which its radio is dependable.", {"m": 1, "km": 1000})
    ] = None,
    sink: Annotated[
        str | None,
        _text("A,B", "LAT,LON; X,Y as in the file; or X,Y,LAT,LON. By default amid the sensors."),
    ] = None,
    collectors: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1000, help="The fleet that you have.")
    ] = None,
    deadline: Annotated[
        float | None, duration_option("The oldest that a record may be on arrival.", least_s=1)
    ] = None,
    encoding: Annotated[str | None, _text("NAME", "The file's code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The workbook's sheet.")] = None,
    layer: Annotated[str | None, _text("NAME", "The GeoPackage's or the archive's layer.")] = None,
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
    """Write a scenario for a site file or a map. Exits 1 if no fleet can cover it.

    Example: dcem init sensors.csv -o field.yaml
    """
    import json

    from rich.console import Console

    from dcem_cli.init.draft import draft_scenario
    from dcem_cli.init.text import scenario_text
    from dcem_cli.init.wishes import Wishes
    from dcem_cli.plots import draw_site, writing

    site_format = {
        "encoding": encoding,
        "sheet": sheet,
        "layer": layer,
        "crs": crs,
        "decimal": decimal,
        "order": order,
        "id_column": id_column,
        "x_column": x_column,
        "y_column": y_column,
        "lat_column": lat_column,
        "lon_column": lon_column,
    }
    single = {"map": map_file, "keepout": keepout, "boundary": boundary}
    wishes = Wishes(
        site_file,
        {name: value for name, value in site_format.items() if value is not None},
        {key: [file] for key, file in single.items() if file} | ({"no_go": no_go} if no_go else {}),
        *(preset, sink, collectors, deadline, speed, battery, radio_range),
    )
    out, plot = _files_to_write(wishes, out, plot, force=force)
    with Console(stderr=True).status("Sizing the fleet"):
        draft = draft_scenario(wishes)
    with writing(out):
        out.write_text(scenario_text(draft, wishes, out), encoding="utf-8")
    if plot:
        draw_site(draft.plan, plot)
    notes = [*draft.notes, *_outcome(draft.plan, out, plot)]
    if as_json:
        written = {"scenario": str(out), "picture": plot and str(plot)}
        print(
            json.dumps({"version": 1, **written, "feasible": draft.plan.feasible, "notes": notes})
        )
    else:
        print(*notes, sep="\n")
    raise typer.Exit(0 if draft.plan.feasible else 1)


def _files_to_write(
    wishes: "Wishes", out: Path | None, plot: Path | None, *, force: bool
) -> tuple[Path, Path | None]:
    from dcem_cli.plots import check_picture_path
    from dcem_core import InputError
    from dcem_core.space.map_file import MapFile

    if wishes.site_file:
        out = out or Path(f"{wishes.site_file.stem}.yaml")
    elif "map" not in wishes.ground:
        raise InputError("name a file of sensor positions, or give --map")
    elif wishes.site_format:
        option = next(iter(wishes.site_format)).replace("_", "-")
        raise InputError(f"--{option} says how to read a site file, and there is none")
    out = out or Path(f"{wishes.ground['map'][0].stem}-field.yaml")
    if out.suffix.lower() == ".json":
        raise InputError(f"{out}: JSON has no comments; name a .yaml file")
    if plot := plot or (out.with_name(f"{out.stem}-site.png") if wishes.ground else None):
        check_picture_path(plot)
    maps = (file for key in ("map", "keepout") for file in wishes.ground.get(key, ()))
    inputs = [*wishes.files, *(MapFile.read(file).image for file in maps)]
    for file, option in ((out, "-o"), (plot, "--plot")):
        if file and file.exists():
            is_input = any(each.exists() and file.samefile(each) for each in inputs)
            if is_input or not force:
                remedy = "" if is_input else ", or give --force"
                raise InputError(f"{file} exists; name another with {option}{remedy}")
    return out, plot


def _outcome(plan: "Plan", out: Path, plot: Path | None) -> list[str]:
    from dcem_cli.init.advice import size_of
    from dcem_core.durations import duration_text

    scenario, name = plan.scenario, shlex.quote(str(out))
    drawn = [f"Drew {plot}: see that the sensors are where they should be."] if plot else []
    if not plan.feasible:
        return [f"Wrote {out}, marked as infeasible, for you to edit.", *drawn]
    return [
        f"Wrote {out}: preset {scenario.preset}, {size_of(scenario)}. A timetable for it is "
        f"feasible, with trips of up to {duration_text(plan.max_tour_time_s)}.",
        *drawn,
        f"Next: dcem plan {name} --plot plan.png",
        f"      dcem up {name} --speed 10 --skip-idle",
    ]
