"""The far end of a line to a bench supply."""


class Supply:
    """A Rigol."""

    def __init__(self, on=False):
        self.on, self.settings, self._unfinished = on, {}, b""

    def receive(self, data):
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        replies = b""
        for line in map(bytes.decode, lines):
            match line.split():
                case ["OUTP", ("ON" | "OFF") as state]:
                    self.on = state == "ON"
                case [("VOLT" | "CURR") as name, value]:
                    self.settings[name] = float(value)
                case ["OUTP?"]:
                    replies += b"1\r\n" if self.on else b"0\r\n"
                case ["MEAS:CURR?"]:
                    replies += b"+4.20000E-01\r\n" if self.on else b"0\r\n"
        return replies


class SiglentSupply(Supply):
    """Its second channel is on, which is none of the charger's business."""

    def receive(self, data):
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        replies = b""
        for line in map(bytes.decode, lines):
            match line.split():
                case ["OUTP", ("CH1,ON" | "CH1,OFF") as state]:
                    self.on = state == "CH1,ON"
                case [("CH1:VOLT" | "CH1:CURR") as name, value]:
                    self.settings[name[4:]] = float(value)
                case ["SYST:STAT?"]:
                    replies += b"0x34\n" if self.on else b"0x24\n"
                case ["MEAS:CURR?", "CH1"]:
                    replies += b"0.420\n" if self.on else b"0.000\n"
        return replies


class KoradSupply(Supply):
    """It takes what comes at once as one command. When off, its status is a space."""

    def receive(self, data):
        match data.decode().split(":"):
            case [("OUT0" | "OUT1") as state]:
                self.on = state == "OUT1"
            case [("VSET1" | "ISET1") as name, value] if len(value) == 5:
                self.settings["VOLT" if name == "VSET1" else "CURR"] = float(value)
            case ["STATUS?"]:
                return b"\x60" if self.on else b"\x20"
            case ["IOUT1?"]:
                return b"0.420" if self.on else b"0.000"
        return b""
