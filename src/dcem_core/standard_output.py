"""Standard output holds only what dcem prints, since scripts parse it."""

import os
import sys


def divert_native_output() -> None:
    """Sends what C libraries print to standard error. Fast DDS logs its errors to the other."""
    sys.stdout.flush()
    sys.stdout = open(os.dup(1), "w", buffering=1, encoding="utf-8")  # noqa: SIM115
    os.dup2(2, 1)
