"""A board's clock, whose ticks start just short of wrapping round.

With BOARD_STEPPED it stands still until the test says, on standard input, how long to run for and
in how long a step at least.
"""

import os
import sys

import utime

_PERIOD = 1 << 30
_stepped = os.getenv("BOARD_STEPPED")
_began = utime.ticks_ms()
_now_ms = _until_ms = _ticks_from_ms = _step_ms = _turn = 0
watchers = []


def elapsed_ms():
    return _now_ms if _stepped else utime.ticks_diff(utime.ticks_ms(), _began)


def turn():
    return _turn if _stepped else elapsed_ms()


def restart_ticks():
    global _ticks_from_ms
    _ticks_from_ms = elapsed_ms()


def time_ns():
    return elapsed_ms() * 1_000_000


def ticks_ms():
    return (elapsed_ms() - _ticks_from_ms - 3000) % _PERIOD


def ticks_diff(later, earlier):
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def spend(ms):
    """Work that takes a real board this long."""
    global _now_ms
    _now_ms += ms


def sleep(seconds):
    if _stepped:
        _take_turn()
        spend(max(round(1000 * seconds), min(_step_ms, _until_ms - _now_ms)))
    else:
        utime.sleep(seconds)
    for watch in watchers:
        watch()


def doze(most_ms):
    """Until something outside may have changed."""
    if not _stepped:
        utime.sleep_ms(min(most_ms, 10))
    elif not _take_turn():
        spend(min(most_ms, _until_ms - _now_ms))
    for watch in watchers:
        watch()


def _take_turn():
    global _until_ms, _step_ms, _turn
    if _now_ms < _until_ms:
        return False
    print("idle", _now_ms)
    _until_ms, _step_ms = map(int, (sys.stdin.readline() or sys.exit(0)).split())
    _until_ms, _turn = _now_ms + _until_ms, _turn + 1
    return True
