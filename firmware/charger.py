"""The charger's switch: on only while the driver keeps renewing its lease."""

import struct

import board
import wire

_LONGEST_LEASE_MS = 10_000


def describe(request: wire.Request) -> bytes:
    body = struct.pack("<HBHII", wire.FIRMWARE_VERSION, 0, 0, 0, 0)
    return request.reply(wire.DESCRIPTION, body)


def run(config: dict) -> None:
    switch, uptime = board.Switch(), board.Uptime()
    line, reader = board.Line(config["baud"]), wire.Reader()
    off_at_ms = 0
    try:
        while True:
            for request in reader.feed(line.read()):
                if request.number == wire.SWITCH and not request.mac:
                    lease_ms = min(request.fields[0], _LONGEST_LEASE_MS)
                    off_at_ms = uptime.ms() + lease_ms
                    switch.set(lease_ms > 0)
                    body = struct.pack("<Bf", lease_ms > 0, board.charger_a())
                    line.write(request.reply(wire.SWITCHED, body))
                elif request.number == wire.DESCRIBE and not request.mac:
                    line.write(describe(request))
            switch.set(uptime.ms() < off_at_ms)
            board.rest()
    finally:
        switch.set(False)
