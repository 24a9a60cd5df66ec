"""Makes FOLDER hold just the libraries in LOCK: python install_libraries.py LOCK FOLDER"""

import shutil
import subprocess
import sys
from pathlib import Path


def main(lock: Path, folder: Path) -> None:
    installed = folder / lock.name
    if installed.exists() and installed.read_bytes() == lock.read_bytes():
        return
    # A failed download leaves the libraries that were there.
    fresh = folder.with_suffix(".new")
    shutil.rmtree(fresh, ignore_errors=True)
    # With --target, pip leaves the system's packages alone, so PEP 668 allows it.
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", fresh]
    if subprocess.run([*pip, "--root-user-action=ignore", "--requirement", lock]).returncode:
        sys.exit(f"pip could not install {lock}. It needs python3-pip and a way to reach PyPI")
    shutil.copy(lock, fresh)
    shutil.rmtree(folder, ignore_errors=True)
    fresh.rename(folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
