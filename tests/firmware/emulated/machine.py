"""The pins and UART of a board, for MicroPython's Unix port. Each pin is a file."""

import os
import sys

FOLDER = os.getenv("BOARD_FOLDER")


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, value=None):
        self.number, self._level = number, None
        if value is not None:
            self.value(value)

    def value(self, level):
        if level != self._level:
            self._level = level
            with open(f"{FOLDER}/pin{self.number}", "a") as history:
                history.write(str(int(level)))


class ADC:
    def __init__(self, pin):
        self._path = f"{FOLDER}/volts{pin.number}"

    def read_u16(self):
        return round(self._volts() / 3.3 * 65535)

    def _volts(self):
        with open(self._path) as file:
            return float(file.read())


if os.getenv("BOARD_KIND") == "esp32":
    ADC.ATTN_11DB = 3
    ADC.ceiling_v = 1.0
    ADC.atten = lambda self, level: setattr(self, "ceiling_v", 3.1 if level == 3 else 1.0)
    ADC.read_uv = lambda self: round(min(self._volts(), self.ceiling_v) * 1e6)


class UART:
    def __init__(self, number, baud, *, tx, rx, rxbuf, txbuf):
        self._line = open(int(os.getenv("BOARD_UART")), "r+b")  # noqa: SIM115
        self.read = self._line.read

    def write(self, data):
        """In pieces, as a real one does when its buffer is full."""
        return self._line.write(data[:100])


class WDT:
    def __init__(self, timeout):
        pass

    def feed(self):
        pass


def reset():
    sys.exit(3)
