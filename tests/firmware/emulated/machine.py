"""A board's pins, UART, watchdog and sleep, and its modem, for MicroPython's Unix port.

Each input pin is a file. Whatever the board does that costs energy is a line in the file `diary`.
"""

import os
import time

FOLDER = os.getenv("BOARD_FOLDER")
IS_ESP32 = os.getenv("BOARD_KIND") == "esp32"
PWRON_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 3, 4
EXT0_WAKE, TIMER_WAKE = 2, 4
M0, M1, AUX, CHARGE = (32, 33, 27, 26) if IS_ESP32 else (2, 3, 6, 7)

mem32 = {}
ext0 = None
_levels, _held, _handlers = {}, set(), {}
_reset_cause, _wake_reason, _rtc_memory = PWRON_RESET, 0, b""
_watchdog = None
_line = open(int(os.getenv("BOARD_UART")), "r+b")  # noqa: SIM115
_diary = open(f"{FOLDER}/diary", "a")  # noqa: SIM115


class Restart(BaseException):
    pass


def note(what):
    _diary.write(f"{time.elapsed_ms()} {what}\n")


class Modem:
    """With BOARD_MODEM, an E32 or an XBee; without, a cable. An open M0 or M1 floats high."""

    kind = os.getenv("BOARD_MODEM")
    settings = b"\x00\x00\x1a\x06\x44"
    received = air = b""

    @classmethod
    def mode(cls):
        if not cls.kind:
            return 0
        m0, m1 = _levels.get(M0, 1), _levels.get(M1, 1)
        return m0 + 2 * m1 if cls.kind == "e32" else 3 * m1

    @classmethod
    def listen(cls):
        """Whether AUX falls. It stands in for the preamble that only a Wake is sent with."""
        data = _line.read(256)
        if not data:
            return False
        while more := _line.read(256):
            data += more
        if cls.mode() == 0:
            cls.received += data
        cls.air = (cls.air + data)[-64:] if cls.mode() == 2 else b""
        for piece in cls.air.split(b"\0"):
            if len(piece) == 14 and piece[1] == 0x29:
                cls.air = b""
                target = 1 + int.from_bytes(piece[2:4], "big") % 0xFFFE
                return target.to_bytes(2, "big") == cls.settings[:2]
        return False

    @classmethod
    def take(cls, data):
        if cls.mode() == 0:
            return _line.write(data)
        if cls.mode() == 3 and cls.kind == "e32":
            if data[0] == 0xC2:
                cls.settings = data[1:]
                note(f"settings {cls.settings.hex()}")
            cls.received += b"\xc0" + cls.settings
        return len(data)


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN, IRQ_RISING, IRQ_FALLING = range(6)

    def __init__(self, number, mode=None, pull=None, *, value=None, hold=None):
        assert hold is None or IS_ESP32
        self.number = number
        if hold is not None:
            _held.discard(number)
        if value is not None:
            self.value(value)
        if hold:
            _held.add(number)

    def init(self, mode):
        pass

    def irq(self, handler, trigger):
        assert trigger == (Pin.IRQ_FALLING if self.number == AUX else Pin.IRQ_RISING)
        _handlers[self.number] = handler

    def value(self, level=None):
        if level is None:
            return int(self.number == AUX or read_input(f"charge{self.number}"))
        if level != _levels.get(self.number) and self.number not in _held:
            Modem.listen()
            _levels[self.number] = level
            with open(f"{FOLDER}/pin{self.number}", "a") as history:
                history.write(str(int(level)))
            if self.number == M1:
                note(f"modem {Modem.mode()}")
        return None


_inputs = {}


def read_input(name):
    """A file is read once for each time that the test may have changed it."""
    if _inputs.get(name, (None,))[0] != time.turn():
        try:
            with open(f"{FOLDER}/{name}") as file:
                _inputs[name] = (time.turn(), float(file.read()))
        except OSError:
            _inputs[name] = (time.turn(), 0)
    return _inputs[name][1]


class ADC:
    def __init__(self, pin):
        self._name = f"volts{pin.number}"

    def read_u16(self):
        return round(self._volts() / 3.3 * 65535)

    def _volts(self):
        """The switch pin pauses a charge, and with it the lift that its current gives."""
        return read_input(self._name) + (
            0 if _levels.get(25 if IS_ESP32 else 15) else read_input("lift")
        )


if IS_ESP32:
    ADC.ATTN_11DB = 3
    ADC.ceiling_v = 1.0
    ADC.atten = lambda self, level: setattr(self, "ceiling_v", 3.1 if level == 3 else 1.0)
    ADC.read_uv = lambda self: round(min(self._volts(), self.ceiling_v) * 1e6)


class UART:
    def __init__(self, number, baud, *, tx, rx, rxbuf, txbuf):
        pass

    def read(self, count):
        Modem.listen()
        data, Modem.received = Modem.received[:count], Modem.received[count:]
        return data or None

    def write(self, data):
        """In pieces, as a real one does when its buffer is full."""
        return Modem.take(data[:100])


class WDT:
    def __init__(self, timeout):
        assert IS_ESP32 or timeout <= 8388
        self._timeout_ms = timeout
        self.feed()

    def feed(self):
        global _watchdog
        _watchdog = time.elapsed_ms() + self._timeout_ms
        mem32.clear()


class RTC:
    def memory(self, data=None):
        global _rtc_memory
        _rtc_memory = _rtc_memory if data is None else data
        return _rtc_memory


def watch():
    """Called whenever time passes."""
    if _watchdog is not None and time.elapsed_ms() > _watchdog and not mem32.get(0x4005B000):
        note("watchdog")
        _restart(WDT_RESET)


def reset_cause():
    return _reset_cause


def wake_reason():
    return _wake_reason


def lightsleep(ms):
    global _wake_reason
    until_ms, charging = time.elapsed_ms() + ms, read_input(f"charge{CHARGE}")
    _wake_reason = TIMER_WAKE
    while (left_ms := until_ms - time.elapsed_ms()) > 0:
        time.doze(left_ms)
        was_charging, charging = charging, read_input(f"charge{CHARGE}")
        called, Modem.received = Modem.listen(), b""
        if IS_ESP32:
            if (ext0 == (AUX, 0) and called) or (ext0 == (CHARGE, 1) and charging):
                _wake_reason = EXT0_WAKE
                return
        elif (pin := AUX if called else charging > was_charging and CHARGE) in _handlers:
            _handlers[pin](None)
            return


def deepsleep(ms):
    global _watchdog
    assert IS_ESP32
    note("deep sleep")
    _watchdog = None
    _let_go()
    lightsleep(ms)
    _restart(DEEPSLEEP_RESET)


def reset():
    note("reset")
    _restart(PWRON_RESET)


def _let_go():
    _handlers.clear()
    for number in set(_levels) - _held:
        del _levels[number]


def _restart(cause):
    global _reset_cause, _watchdog, ext0
    _reset_cause, _watchdog, ext0 = cause, None, None
    _let_go()
    time.restart_ticks()
    raise Restart
