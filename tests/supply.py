"""The far end of a line to a bench supply."""


class Supply:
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
