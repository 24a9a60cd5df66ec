"""Writes the manual's reference tables from the code: python scripts/reference.py

A table stands between `<!-- NAME -->` and `<!-- end -->`. A key's meaning is its docstring, and its
default is what the loader gives.
"""

import ast
import inspect
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dcem_core import parse_scenario
from dcem_core.model.radios import RADIOS
from dcem_core.parts.boards import BOARDS
from dcem_core.parts.chargers import Charging
from dcem_core.scenario import schema
from dcem_core.scenario.document import field_names
from dcem_core.scenario.presets import DEFAULT_PRESET, PRESETS

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def meanings(kind: type) -> dict[str, str]:
    body = ast.parse(inspect.getsource(kind)).body[0].body
    return {
        (line.target if isinstance(line, ast.AnnAssign) else line.targets[0]).id: text.value.value
        for line, text in itertools.pairwise(body)
        if isinstance(line, ast.AnnAssign | ast.Assign) and isinstance(text, ast.Expr)
    }


def shown(value: object) -> str:
    if value is None or isinstance(value, tuple):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return "null" if value == math.inf else f"{value:.7g}"
    return str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"| {cell} " if cell else "| " for cell in row) for row in (header, *rows)]
    lines.insert(1, "|---" * len(header))
    return "".join(f"{line}|\n" for line in lines)


def keys(kind: type, columns: Mapping[str, object]) -> str:
    said = meanings(kind)
    rows = (
        [f"`{key}`", *(shown(getattr(each, key)) for each in columns.values()), said.get(key, "")]
        for key in field_names(kind)
        if key != "id"
    )
    return table(["Key", *columns, "Meaning"], rows)


def presets(parts: Mapping[str, Mapping[str, object]], defaults: object) -> str:
    names = list(dict.fromkeys(key for part in parts.values() for key in part))
    rows = (
        [f"`{name}`", *(shown(part.get(key, getattr(defaults, key))) for key in names)]
        for name, part in parts.items()
    )
    return table(["Preset", *(f"`{key}`" for key in names)], rows)


def tables() -> dict[str, str]:
    every = {name: parse_scenario({"version": 2, "preset": name}) for name in PRESETS}
    usual = every[DEFAULT_PRESET]
    kinds = {"`paper`": every["paper"], "TurtleBots": usual, "`jackal`": every["jackal"]}
    robots = {f"`{name}`": scenario.collectors[0] for name, scenario in every.items()}
    effects = meanings(schema.FaultKind)
    faults = ([f"`{kind}`", effects[kind.name]] for kind in schema.FaultKind)
    return {
        "sensors": keys(schema.SensorModel, {n: each.sensors[0] for n, each in kinds.items()}),
        "collectors": keys(schema.CollectorModel, robots),
        "charging": keys(Charging, {name: each.charging for name, each in kinds.items()}),
        "radio": keys(schema.Radio, {name: each.radio for name, each in kinds.items()}),
        "hardware": keys(schema.RealCollector, {"Default": schema.RealCollector(id="any")}),
        "simulation": keys(schema.Simulation, {"Default": usual.simulation}),
        "faults": table(["`kind`", "Effect"], faults),
        "boards": presets(BOARDS, usual.sensors[0]),
        "modems": presets(RADIOS, usual.radio),
    }


def pages() -> dict[Path, str]:
    """Each as it should be."""
    made = tables()
    return {
        page: _BLOCK.sub(lambda block: block[1] + made[block[2]] + block[3], page.read_text())
        for page in DOCS.glob("*.md")
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text)
