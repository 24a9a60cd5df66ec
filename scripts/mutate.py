"""Breaks the core in many small ways with cosmic-ray, and lists the breaks that no test notices.

    python scripts/mutate.py [PART ...] [--mutants N] [--seed N]

Each part is mutated in a copy of the source. A survivor is a missing test, unless it changes no
behaviour; only reading it tells which.
"""

import argparse
import ast
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cosmic_ray.work_db import use_db
from cosmic_ray.work_item import TestOutcome, WorkerOutcome, WorkItem, WorkResult

ROOT = Path(__file__).parents[1]
PARTS = {
    "mission": (
        "dcem_mdc_driver/mission/{mission,turn_back,endurance,helm,leg}.py "
        "dcem_mdc_driver/mission/visiting/{itinerary,approach,visit}.py",
        "driver/mission/test_{visit,endurance,mission,gauge,approach,recharging}.py "
        "driver/motion/test_back_ends.py",
    ),
    "custody": (
        "dcem_mdc_driver/storage/cargo.py dcem_sink/store.py dcem_sensor_node/{device,store}.py",
        "driver/storage sink sensor_node planner/supervisor/test_custody.py",
    ),
    "walk": ("dcem_core/model/{walk,evaluator}.py", "core/model"),
    "ranking": ("dcem_planner/schedule/{costing,forecast}.py", "planner/schedule"),
}
"""The source of each, and the tests that should notice."""

# These only raise a TypeError, which would flatter the count.
TRIVIAL = re.compile(r"_(BitAnd|BitOr|BitXor|LShift|RShift)$|_Is(Not)?_(Lt|Gt)|Decorator|_Invert")
# An editable install would import the original, whatever the path says.
PYTEST = (
    "import sys, pytest; "
    "sys.meta_path[:] = [f for f in sys.meta_path if 'ScikitBuild' not in type(f).__name__]; "
    "sys.path.insert(0, 'src'); sys.exit(pytest.main())"
)
TIMEOUT_S = 120


def expand(folder: str, patterns: str) -> list[str]:
    paths = []
    for pattern in patterns.split():
        before, names, after = re.fullmatch(r"([^{]*)\{?([^}]*)\}?(.*)", pattern).groups()
        paths += [f"{folder}/{before}{name}{after}" for name in names.split(",")]
    return paths


def in_annotation(folder: Path, item: WorkItem) -> bool:
    (mutation,) = item.mutations
    nodes = ast.walk(ast.parse((folder / mutation.module_path).read_text()))
    hints = (getattr(node, "annotation", None) or getattr(node, "returns", None) for node in nodes)
    return any(
        (hint.lineno, hint.col_offset)
        <= mutation.start_pos
        < (hint.end_lineno, hint.end_col_offset)
        for hint in filter(None, hints)
    )


def mutate(part: str, count: int, seed: int) -> list[str]:
    """The differences of the mutants that survive, among `count` drawn at random."""
    sources, tests = PARTS[part]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("src", "tests", "firmware"):
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(ROOT / "pyproject.toml", folder)
        command = f'{sys.executable} -B -c "{PYTEST}" -xq {" ".join(expand("tests", tests))}'
        (folder / "ray.toml").write_text(
            f"[cosmic-ray]\nmodule-path = {json.dumps(expand('src', sources))}\n"
            f"timeout = {TIMEOUT_S}.0\ntest-command = {json.dumps(command)}\n"
            "[cosmic-ray.distributor]\nname = 'local'\n"
        )

        def cosmic_ray(*arguments: str) -> None:
            program = Path(sys.executable).with_name("cosmic-ray")
            subprocess.run([program, *arguments], cwd=folder, check=True)

        cosmic_ray("baseline", "ray.toml")
        cosmic_ray("init", "ray.toml", "ray.sqlite")
        with use_db(folder / "ray.sqlite") as session:
            items = sorted(session.work_items, key=lambda item: str(item.mutations))
            random.Random(seed).shuffle(items)
            drawn = 0
            for item in items:
                trivial = TRIVIAL.search(item.mutations[0].operator_name)
                if drawn == count or trivial or in_annotation(folder, item):
                    session.set_result(item.job_id, WorkResult(WorkerOutcome.SKIPPED))
                else:
                    drawn += 1
        cosmic_ray("exec", "ray.toml", "ray.sqlite")
        with use_db(folder / "ray.sqlite") as session:
            results = [result for _, result in session.results if result.test_outcome]
    if len(results) != count or TestOutcome.INCOMPETENT in {r.test_outcome for r in results}:
        raise RuntimeError(f"{part}: not all of the {count} mutants were run")
    return [result.diff for result in results if result.test_outcome is TestOutcome.SURVIVED]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--mutants", type=int, default=40, help="for each part")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = {part: pool.submit(mutate, part, given.mutants, given.seed) for part in given.parts}
    for part, run in runs.items():
        for difference in run.result():
            changes = re.findall(r"^(?:\+\+\+ .*|[+-](?![+-]{2}).*)", difference, re.MULTILINE)
            print(*changes, "", sep="\n")
        print(f"{part}: {given.mutants - len(run.result())} of {given.mutants} killed\n")


if __name__ == "__main__":
    main()
