"""What several test modules need."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dcem_core import parse_scenario

ROOT = Path(__file__).parents[1]
DCEM = [sys.executable, "-m", "dcem_cli.main"]
PATIENCE_S = float(os.environ.get("DCEM_TEST_PATIENCE_S", 180))


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of this repository")
    return path


def require(present, reason):
    """Skips without something that `.ci/run` installs; there, its absence is a failure."""
    if not present:
        (pytest.fail if os.environ.get("DCEM_REQUIRE_TOOLS") else pytest.skip)(reason)


def keyed(folder, key="5e" * 32, **hardware):
    """A scenario's `hardware`, with a fleet key."""
    (folder / f"{key[:4]}.key").write_text(f"{key}\n")
    return {"key_file": str(folder / f"{key[:4]}.key"), **hardware}


def field_keys(*places, preset="paper", sensors=None, collectors=None, **rest):
    """Sensors s1, s2, ... at `places`, the sink at the origin, and one collector."""
    return {
        "preset": preset,
        "sink": {"x": 0, "y": 0},
        "sensors": {"list": [{"x": x, "y": y} for x, y in places], **(sensors or {})},
        "collectors": {"count": 1, **(collectors or {})},
        **rest,
    }


def field(*places, **keys):
    return parse_scenario(field_keys(*places, **keys))


def draw_map(folder, drawing, tile_m=0.25):
    """A Nav2 map from rows of '#' (wall), '?' (unknown) and '.' (free). (0, 0) is bottom left."""
    import numpy as np
    from PIL import Image

    tiles = [[{"#": 0, "?": 205, ".": 254}[tile] for tile in row] for row in drawing.split()]
    cells = round(tile_m / 0.05)
    Image.fromarray(np.kron(tiles, np.ones((cells, cells))).astype(np.uint8)).save(
        folder / "floor.pgm"
    )
    keys = (
        "resolution: 0.05, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    )
    (folder / "floor.yaml").write_text(f"{{image: floor.pgm, {keys}}}")
    return str(folder / "floor.yaml")


def dcem(*arguments, cwd=None):
    command = [*DCEM, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_S)


def wait_until(condition, pause=lambda: time.sleep(0.01)):
    """The condition's first true value."""
    give_up_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up_s, "the condition never came true"
        pause()
    return value


def fill_disk(store):
    """Makes SQLite itself refuse to grow the store's file. Gives a function that makes room."""
    store._database.execute("PRAGMA max_page_count = 1")
    return lambda: store._database.execute("PRAGMA max_page_count = 1000000")


def fault(at_s, kind, target=None, **rest):
    return {"at_s": at_s, "kind": kind, "target": target, **rest}
