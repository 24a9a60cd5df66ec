"""What users' programs can rely on, as sorted lines that a release is pinned by.

At a release: python tests/released/surface.py > tests/released/COMMIT.surface
"""

import ast
import dataclasses
import enum
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import typer.main

import dcem_core
import dcem_planner
import dcem_sink
from dcem_cli.main import app

ROOT = Path(__file__).parents[2]
TROUBLED_FIELD = {
    "preset": "paper",
    "deadline_s": 100,
    "sink": {"x": 0, "y": 0},
    "sensors": {"list": [{"x": 20, "y": 0, "initial_j": 0.5}, {"x": 9000, "y": 0}]},
    "collectors": {"count": 1},
    "simulation": {"faults": [{"at_s": 50, "kind": "sink_restart"}]},
}
"""Its plan and its run have an entry in every list."""


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            names = [arguments.index(parameter)] if parameter in arguments else parameter.opts
            # Whoever gave it while it was required loses nothing if it gains a default.
            defaults = ["required"] + [str(parameter.default)] * (not parameter.required)
            yield from (f"command {name} {flag} = {each}" for flag in names for each in defaults)


def launch_arguments():
    for name, source in (
        ("fleet", ROOT / "launch/fleet.launch.py"),
        ("robot", ROOT / "src/dcem_bringup/robot/arguments.py"),
    ):
        for statement in ast.parse(source.read_text()).body:
            if ast.unparse(statement).startswith("ARGUMENTS = "):
                yield from (f"launch {name} {key.value}" for key in statement.value.keys if key)


def api():
    for package in (dcem_core, dcem_planner, dcem_sink):
        for name in package.__all__:
            thing, label = getattr(package, name), f"api {package.__name__}.{name}"
            yield label
            if inspect.isfunction(thing):
                for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
                    by = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
                    yield f"{label}({by}: {parameter.replace(annotation=parameter.empty)})"
            elif dataclasses.is_dataclass(thing):
                members = {field.name for field in dataclasses.fields(thing)} | set(dir(thing))
                yield from (f"{label}.{member}" for member in members if member[0] != "_")
            elif issubclass(thing, enum.Enum):
                yield from (f"{label}.{member.name} = {member.value}" for member in thing)


def ros_messages():
    """Fields come with their place, since the bytes on the wire follow their order."""
    for kind in ("msg", "srv", "action"):
        for file in (ROOT / kind).iterdir():
            for part, text in enumerate(re.sub("#.*", "", file.read_text()).split("---")):
                lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
                fields = (line for line in lines if "=" not in line)
                label = f"{kind} {file.stem} {part}"
                yield from (f"{label} {line}" for line in lines if "=" in line)
                yield from (f"{label} {place}: {line}" for place, line in enumerate(fields))


def ros_interfaces():
    """From the manual, which another test holds to a running fleet."""
    for section in (ROOT / "docs/nodes.md").read_text().split("\n## ")[1:]:
        for row in re.findall(r"^\| (`.*)\|$", section, re.MULTILINE):
            names, *cells = (cell.strip() for cell in row.split("|"))
            what = " ".join(cells[:2]) if names.startswith("`/") else "parameter"
            for name in re.findall("`(.*?)`", names):
                yield f"node {section.split()[0]} {name} {what}"


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "field.json").write_text(json.dumps(TROUBLED_FIELD))
        Path(folder, "site.csv").write_text("id,x,y\na,1,2\n")
        for command in (
            "plan field.json --json",
            "simulate field.json --rounds 1 --out run --json",
            "export run --format jsonl",
            "campaign --count 1 --json",
            "init site.csv --json",
            "doctor --json",
        ):
            words = [sys.executable, "-m", "dcem_cli.main", *command.split()]
            output = subprocess.run(words, cwd=folder, capture_output=True, text=True).stdout
            printed, _ = json.JSONDecoder().raw_decode(output)
            yield from _keys(f"json {command.split()[0]} ", printed)
        for name in ("scenario.json", "run.json"):
            yield from _keys(f"json {name} ", json.loads(Path(folder, "run", name).read_text()))


def _keys(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(f"{path}[]", inner)


def surface():
    parts = (commands, launch_arguments, api, ros_messages, ros_interfaces, json_keys)
    return sorted({line for part in parts for line in part()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
