"""A collector's E32 modem, in a field where sensors wake by radio.

A sleeping E32 hears only a long preamble, which a sender adds while its M0 is high, and passes on
only what is sent to its own address. So this modem is put in fixed transmission, where three bytes
before each packet say where it goes: a Wake to one sensor's modem, and all else to everyone. Its
own address is FFFF, which hears everything.

The adapter's RTS drives M0 and its DTR drives M1. Such a pin is high when the signal is off.
"""

import errno
import time
from collections.abc import Callable, Iterator

import serial

from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Scenario
from dcem_link.frames import FrameReader, Wake
from dcem_link.port import PORT_ERRORS, Port

PACKET_BYTES = 58
WAKING_S = 2.0
"""Beyond the preamble: the call's own time on the air, and an ESP32's start from deep sleep."""

_EVERYONE = 0xFFFF
_SETTING_BAUD = 9600
_READ_SETTINGS = b"\xc1\xc1\xc1"
_UNTIL_POWER_OFF = b"\xc2"
_FIXED_TRANSMISSION = 0x80
_KEPT_OPTIONS = 0x47  # Pin drive, error correction and power.
_SETTINGS_BYTES = 6
_LISTEN_STEP_MS = 250
_MODE_CHANGE_S = 0.005
_SETTLE_S = 0.1
_ANSWER_WITHIN_S = 1.0
_SET_UP_TRIES = 2


def modem_address(address: bytes) -> int:
    """Never 0000, which modems come with, or FFFF."""
    return 1 + int.from_bytes(address[:2], "big") % 0xFFFE


def listen_every_ms(wake_s: float) -> int:
    """The longest of an E32's periods that wakes a sensor in time. Longer ones draw less."""
    return _LISTEN_STEP_MS * min(max(int(1000 * (wake_s - WAKING_S)) // _LISTEN_STEP_MS, 1), 8)


def radio_port(scenario: Scenario, url: str, baud: int, report: Callable[[str], object]) -> Port:
    wakes_s = [s.wake_s for s in scenario.sensors if s.wakes_by is WakesBy.RADIO]
    if not wakes_s:
        return Port(url, baud, report)
    return WakingPort(url, baud, report, listen_every_ms(max(wakes_s)))


class WakingPort(Port):
    """Sets the modem up each time that it opens. With no such modem, it is a plain port."""

    def __init__(
        self, url: str, baud: int, report: Callable[[str], object], preamble_ms: int
    ) -> None:
        super().__init__(url, baud, report)
        self._preamble_ms = preamble_ms
        self._set_up_for: serial.SerialBase | None = None
        self._setting_up: Iterator[None] = iter(())
        self._is_ready = False
        self._channel: int | None = None
        self._held = b""

    @property
    def is_open(self) -> bool:
        return super().is_open and self._is_ready

    def read(self, wait_s: float = 0.0) -> bytes:
        if self._advance():
            return super().read(wait_s)
        time.sleep(min(wait_s, _SETTLE_S))
        return b""

    def write(self, data: bytes) -> None:
        self._held = data or self._held
        self._advance()

    def _advance(self) -> bool:
        """Whether it is ready. If so, the last write has gone out."""
        port = self._opened()
        if port is None:
            self._held, self._is_ready = b"", False
            return False
        if port is not self._set_up_for:
            self._set_up_for, self._setting_up, self._is_ready = port, self._set_up(port), False
        try:
            next(self._setting_up, None)
            if self._is_ready and self._held:
                held, self._held = self._held, b""
                self._send(port, held)
        except PORT_ERRORS as error:
            self._lose(error)
        return self.is_open

    def _send(self, port: serial.SerialBase, data: bytes) -> None:
        if self._channel is None:
            port.write(data)
            return
        for frame, sent in FrameReader().feed_keeping_bytes(data):
            is_call = isinstance(frame.body, Wake)
            # M0 stays high until the next frame, since the modem receives in that mode too.
            if port.rts == is_call:
                port.rts = not is_call
                time.sleep(_MODE_CHANGE_S)
            target = modem_address(frame.address) if is_call else _EVERYONE
            port.write(target.to_bytes(2, "big") + bytes([self._channel]) + sent)

    def _set_up(self, port: serial.SerialBase) -> Iterator[None]:
        """Yields wherever it would wait, since a robot has to steer meanwhile."""
        self._channel, self.cannot_wake = None, ""
        if _has_modem_lines(port):
            port.rts = port.dtr = False
            port.baudrate = _SETTING_BAUD
            settings = bytearray()
            for _ in range(_SET_UP_TRIES):
                if not _are_settings(settings):
                    yield from _ask(port, _READ_SETTINGS, settings)
            if _are_settings(settings):
                self._channel = settings[4]
                period = self._preamble_ms // _LISTEN_STEP_MS - 1
                options = settings[5] & _KEPT_OPTIONS | _FIXED_TRANSMISSION | period << 3
                command = _UNTIL_POWER_OFF + b"\xff\xff" + settings[3:5] + bytes([options])
                yield from _ask(port, command, bytearray())
            else:
                self.cannot_wake = (
                    f"no E32 answers on {self.url}, so no sensor can be woken by radio; "
                    "wire the adapter's RTS to M0 and its DTR to M1"
                )
                self._report(self.cannot_wake)
            port.baudrate = self._baud
            port.rts = port.dtr = True
            yield from _pause(_SETTLE_S)
        self._is_ready = True


def _has_modem_lines(port: serial.SerialBase) -> bool:
    """A pseudo-terminal refuses them, and a plain socket only pretends."""
    if str(port.port).lower().startswith("socket:"):
        return False
    try:
        port.rts = True
    except OSError as error:
        if error.errno in (errno.ENOTTY, errno.EINVAL):
            return False
        raise
    return True


def _are_settings(reply: bytearray) -> bool:
    return len(reply) == _SETTINGS_BYTES and reply[0] in b"\xc0\xc2"


def _ask(port: serial.SerialBase, command: bytes, reply: bytearray) -> Iterator[None]:
    yield from _pause(_SETTLE_S)
    while port.read(4096):
        pass
    reply.clear()
    port.write(command)
    for _ in _pause(_ANSWER_WITHIN_S):
        yield
        while len(reply) < _SETTINGS_BYTES and (more := port.read(_SETTINGS_BYTES - len(reply))):
            reply += more
        if len(reply) == _SETTINGS_BYTES:
            return


def _pause(time_s: float) -> Iterator[None]:
    until_s = time.monotonic() + time_s
    while time.monotonic() < until_s:
        yield
