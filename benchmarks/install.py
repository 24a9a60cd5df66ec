"""Times `make install` in a fresh clone with no cache: python benchmarks/install.py [REV ...]

Each revision is timed in turn, by default HEAD alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def install_s(revision: str) -> float:
    environment = os.environ | {"PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", revision], cwd=clone, check=True)
        began_s = time.monotonic()
        subprocess.run(["make", "install"], cwd=clone, env=environment, check=True)
        return time.monotonic() - began_s


if __name__ == "__main__":
    for revision in sys.argv[1:] or ["HEAD"]:
        print(f"{revision}: {install_s(revision):.0f} s", flush=True)
