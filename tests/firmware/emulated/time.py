"""A board's clock, which starts just short of wrapping round.

With BOARD_STEPPED it stands still until the test says, on standard input, how long to run for.
"""

import os
import sys

import utime

_PERIOD = 1 << 30
_stepped = os.getenv("BOARD_STEPPED")
_began = utime.ticks_ms()
_now_ms = _until_ms = 0


def ticks_ms():
    elapsed_ms = _now_ms if _stepped else utime.ticks_diff(utime.ticks_ms(), _began)
    return (elapsed_ms - 3000) % _PERIOD


def ticks_diff(later, earlier):
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep(seconds):
    global _now_ms, _until_ms
    if not _stepped:
        utime.sleep(seconds)
        return
    if _now_ms >= _until_ms:
        print("idle")
        _until_ms = _now_ms + int(sys.stdin.readline() or sys.exit(0))
    _now_ms += round(1000 * seconds)
