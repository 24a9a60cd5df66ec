"""A serial port that may be missing or pulled out at any moment, and reopens when it is back."""

import contextlib
import math
import queue
import re
import select
import termios
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

import serial

from dcem_link.charger import Charger
from dcem_link.port_faults import explain

# pyserial lets all of these through, and termios.error is no OSError.
PORT_ERRORS = (serial.SerialException, OSError, termios.error, queue.Full, ValueError)

_REOPEN_EVERY_S = 0.1
_REDIAL_EVERY_S = 1.0
_REPORT_AFTER_S = 3.0
"""A device that is only starting up is not worth a warning."""
_BOOT_WITHIN_S = 4.0
_BOOT_TEXT = re.compile(rb"[ -~]{8,80}(?=[\r\n])")
_WRITE_TIMEOUT_S = 1.0
_POLL_EVERY_S = 0.005
_READ_BYTES = 65536


def open_serial(url: str, baud: int) -> serial.SerialBase:
    # pyserial's RFC 2217 client refuses any write time-out; its socket has one of its own.
    write_timeout_s = None if url.lower().startswith("rfc2217:") else _WRITE_TIMEOUT_S
    return serial.serial_for_url(
        url, baud, timeout=0, write_timeout=write_timeout_s, exclusive=True
    )


class Port:
    """Reads give nothing and writes are dropped while it is down: the protocol retries."""

    def __init__(
        self, url: str, baud: int, report: Callable[[str], object], *, carries_text: bool = False
    ) -> None:
        self.url = url
        self.trouble = ""
        """Why it is down, and what to do about it."""
        self.cannot_wake = ""
        """The same, of a modem that is up but cannot wake the sensors that it should."""
        self._baud = baud
        self._report = report
        self._carries_text = carries_text
        # Dialling and hanging up take seconds over a network, and a robot has to steer meanwhile.
        self._is_slow = "://" in url
        self._serial: serial.SerialBase | None = None
        self._opening: Future[serial.SerialBase] | None = None
        self._tried_at_s = -math.inf
        self._down_since_s = math.inf
        self._reported = ""
        self._greeting: bytes | None = None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def read(self, wait_s: float = 0.0) -> bytes:
        """Whatever has arrived, waiting up to `wait_s` for the first byte."""
        give_up_s = time.monotonic() + wait_s
        while not (data := self._read_now()) and (left_s := give_up_s - time.monotonic()) > 0:
            if self._serial is None or self._is_slow:
                time.sleep(min(left_s, _POLL_EVERY_S))
            else:
                select.select([self._serial], [], [], left_s)
        return data

    def write(self, data: bytes) -> None:
        if data and (port := self._opened()):
            try:
                port.write(data)
            except PORT_ERRORS as error:
                self._lose(error)

    def close(self) -> None:
        port, self._serial = self._serial, None

        def hang_up() -> None:
            with contextlib.suppress(*PORT_ERRORS):
                if port is not None:
                    port.close()

        self._run(hang_up)

    def _read_now(self) -> bytes:
        port, data = self._opened(), bytearray()
        try:
            while port and len(data) < _READ_BYTES and (more := port.read(_READ_BYTES)):
                data += more
        except PORT_ERRORS as error:
            self._lose(error)
        if data and self._greeting is not None:
            self._watch_for_a_restart(self._greeting + data)
        return bytes(data)

    def _opened(self) -> serial.SerialBase | None:
        if self._serial is not None:
            return self._serial
        every_s = _REDIAL_EVERY_S if self._is_slow else _REOPEN_EVERY_S
        if self._opening is None and time.monotonic() - self._tried_at_s >= every_s:
            self._tried_at_s = time.monotonic()
            opening = self._opening = Future()

            def dial() -> None:
                try:
                    opening.set_result(open_serial(self.url, self._baud))
                except Exception as error:  # URL handlers raise what they like.
                    opening.set_exception(error)

            self._run(dial)
        if self._opening and self._opening.done():
            self._take(self._opening)
        return self._serial

    def _take(self, opening: Future[serial.SerialBase]) -> None:
        self._opening, now_s = None, time.monotonic()
        if error := opening.exception():
            self.trouble = explain(self.url, error)
            self._down_since_s = min(self._down_since_s, now_s)
            if now_s - self._down_since_s >= _REPORT_AFTER_S:
                self._tell()
            return
        self._serial, self._tried_at_s = opening.result(), now_s
        if self._reported:
            self._report(f"serial port {self.url} is open again")
        self.trouble, self._reported, self._down_since_s = "", "", math.inf
        self._greeting = None if self._carries_text else b""

    def _lose(self, error: Exception) -> None:
        self.close()
        self.trouble = (
            f"serial port {self.url} was unplugged or has hung ({error}); check its cable"
        )
        self._tell()

    def _tell(self) -> None:
        if self.trouble != self._reported:
            self._reported = self.trouble
            self._report(f"{self.trouble}. It will be retried")

    def _watch_for_a_restart(self, greeting: bytes) -> None:
        """Text that comes before any frame is a board's boot message."""
        before_frames, frames_began, _ = greeting.partition(b"\0")
        in_time = time.monotonic() - self._tried_at_s < _BOOT_WITHIN_S
        text = _BOOT_TEXT.search(before_frames) if in_time else None
        self._greeting = None if text or frames_began or not in_time else greeting[-256:]
        if text:
            self._report(
                f"serial port {self.url} printed {text[0].decode()!r} on opening, so its board "
                "restarts when opened; requests are repeated until it is up"
            )

    def _run(self, job: Callable[[], None]) -> None:
        if self._is_slow:
            threading.Thread(target=job, daemon=True).start()
        else:
            job()


def switch_off(charger: Charger, port: Port, within_s: float) -> bool:
    """Waits for the charger to say that it is off. Whether it did."""
    charger.aim(None)
    give_up_s, reply = time.monotonic() + within_s, b""
    while True:
        port.write(charger.step(time.monotonic(), reply))
        if charger.confirmed_off or time.monotonic() >= give_up_s:
            return charger.confirmed_off
        reply = port.read(wait_s=0.05)
