"""Ends the process with a chosen status, even while a library hangs and holds Python's lock."""

import ctypes
import sys
import time

_SIGEV_THREAD = 2


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`."""

    _fields_ = (
        ("value", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 40),
    )


def exit_after(delay_s: int, status: int) -> None:
    """A timer of the C library calls `_exit`. An alarm could only give a signal's status."""
    sys.stdout.flush()
    libc, timer = ctypes.CDLL(None), ctypes.c_void_p()
    event = _Event(status, 0, _SIGEV_THREAD, ctypes.cast(libc._exit, ctypes.c_void_p))
    if libc.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        once = (ctypes.c_long * 4)(0, 0, delay_s, 0)
        libc.timer_settime(timer, 0, once, None)
