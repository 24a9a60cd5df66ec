"""A serial port that may be missing or pulled out at any moment, and reopens when it is back."""

import contextlib
import math
import termios
import time
from collections.abc import Callable

import serial

DEFAULT_BAUD = 57_600

# pyserial lets termios.error through, and that is no OSError.
_PORT_ERRORS = (serial.SerialException, OSError, termios.error)
_REOPEN_EVERY_S = 0.1
_REPORT_AFTER_S = 3.0
"""A device that is only starting up is not worth a warning."""
_WRITE_TIMEOUT_S = 1.0
_READ_BYTES = 65536


class Port:
    """Reads give nothing and writes are dropped while it is down: the protocol retries."""

    def __init__(self, url: str, baud: int, report: Callable[[str], object]) -> None:
        self._url = url
        self._baud = baud
        self._report = report
        self._serial: serial.SerialBase | None = None
        self._tried_at_s = -math.inf
        self._down_since_s = math.inf
        self._problem = ""

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def read(self, wait_s: float = 0.0) -> bytes:
        """Whatever has arrived, waiting up to `wait_s` for the first byte."""
        port = self._opened()
        if port is None:
            time.sleep(wait_s)
            return b""
        data = b""
        try:
            if wait_s:
                port.timeout = wait_s
                data = port.read(1)
                port.timeout = 0
            while len(data) < _READ_BYTES and (more := port.read(_READ_BYTES)):
                data += more
        except _PORT_ERRORS as error:
            self._fail(error)
        return data

    def write(self, data: bytes) -> None:
        if data and (port := self._opened()):
            try:
                port.write(data)
            except _PORT_ERRORS as error:
                self._fail(error)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _opened(self) -> serial.SerialBase | None:
        if self._serial is None and time.monotonic() - self._tried_at_s >= _REOPEN_EVERY_S:
            self._tried_at_s = time.monotonic()
            try:
                self._serial = serial.serial_for_url(
                    self._url, self._baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
                )
            except (*_PORT_ERRORS, ValueError) as error:
                self._fail(error)
            else:
                if self._problem:
                    self._report(f"serial port {self._url} is open again")
                self._problem, self._down_since_s = "", math.inf
        return self._serial

    def _fail(self, error: Exception) -> None:
        self.close()
        now_s = time.monotonic()
        self._down_since_s = min(self._down_since_s, now_s)
        if str(error) != self._problem and now_s - self._down_since_s >= _REPORT_AFTER_S:
            self._problem = str(error)
            self._report(f"serial port {self._url} is down and will be retried: {error}")
