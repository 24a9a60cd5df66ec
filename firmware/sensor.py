"""A sensor's answers to collectors, for as long as it stays awake."""

import binascii
import os
import struct
import sys
import time

import machine

import board
import wire
from clock import Clock
from record_log import RecordLog
from sessions import Authenticator

TYPE_CHECKING = False  # MicroPython has no `typing`.
if TYPE_CHECKING:
    from collections.abc import Callable

_CHUNKS_PER_REPLY = 32
_CHUNK_BYTES = (32, 227)
_BATCH_HEADER_BYTES = 14
_PACK_FOR_MS = 150
"""A collector allows half a second for a reply to begin."""
_CHARGE_PAUSE_S = 0.02
_WAYS_OF_WAKING = ("always_on", "radio", "window", "charge")


class Sensor:
    def __init__(
        self,
        config: dict,
        log: RecordLog,
        line: board.Line,
        booted_ms: int,
        now_ms: "Callable[[], int]",
    ) -> None:
        self.wanted_until_ms = 0
        """It must not sleep before this."""
        self._config, self._log, self._now_ms = config, log, now_ms
        self._address = binascii.unhexlify(config["address"])
        self._key = binascii.unhexlify(config["key"] or "")
        self._authenticator = Authenticator(self._key)
        self._line, self._reader = line, wire.Reader()
        self._clock = Clock(log.knots, booted_ms, log.polled_ms)
        self._batch: list[bytes] = []
        self._batch_key, self._tag = (0, 0, 0), 0
        self._outbox: list[tuple[int, bytes]] = []
        self._asked: tuple[wire.Request, bytes] | None = None
        self._pace_ms = self._send_at_ms = 0

    def take_call(self) -> None:
        """A collector that calls once waits out all of its `wake_s` before it speaks."""
        self._linger(self._config["request_within_ms"])

    def step(self) -> None:
        for request in self._reader.feed(self._line.read()):
            if request.address != self._address or request.number == wire.SWITCH:
                continue
            if request.number == wire.WAKE:
                self.take_call()
            else:
                self._answer(self._now_ms(), request)
                self._linger(0)
        if self._asked and self._outbox and (now_ms := self._now_ms()) >= self._send_at_ms:
            self._send_at_ms = now_ms + self._pace_ms
            request, session = self._asked
            number, body = self._outbox.pop(0)
            self._line.write(request.reply(number, body, self._key, session))
            self._linger(0)

    def _linger(self, extra_ms: int) -> None:
        until_ms = self._now_ms() + extra_ms + self._config["linger_ms"]
        self.wanted_until_ms = max(self.wanted_until_ms, until_ms)

    def _answer(self, now_ms: int, request: wire.Request) -> None:
        nonce = os.urandom(8)
        session = self._authenticator.admit(now_ms, request, nonce)
        if session is None:
            self._line.write(request.reply(wire.REFUSED, bytes([bool(self._key)])))
            return
        self._asked, self._pace_ms, self._send_at_ms = (request, session), 0, now_ms
        if request.number == wire.READ:
            self._outbox = self._read(*request.fields)
        elif request.number == wire.POLL:
            self._outbox = [(wire.STATUS, self._poll(now_ms, *request.fields))]
        elif request.number == wire.DESCRIBE:
            self._outbox = [(wire.DESCRIPTION, self._description())]
        else:
            log = self._log
            seqs = [self._seq(index) for index in (log.first, log.pulled, log.next)]
            fields = [nonce, self._level_j()] + seqs + [log.dropped, log.record_bytes]
            self._outbox = [(wire.WELCOME, struct.pack("<8sfIIIIH", *fields))]

    def _seq(self, index: int) -> int:
        return index + (self._log.first_seq or 0)

    def _description(self) -> bytes:
        config = self._config
        fields = [wire.FIRMWARE_VERSION, _WAYS_OF_WAKING.index(config["wakes_by"])]
        fields += [config["wake_ms"], min(config["record_every_ms"], 0xFFFFFFFF)]
        return struct.pack("<HBHII", *(fields + [config["fields_crc"]]))

    def _level_j(self) -> float:
        config = self._config
        curve = config["cell_curve_v"]
        if curve:
            volts = _resting_v()
            ends = (config["empty_v"], config["full_v"])
            empty, full, held = (_place_on(curve, v) for v in ends + (volts,))
        else:  # A capacitor.
            empty, full, held = (
                config["empty_v"] ** 2,
                config["full_v"] ** 2,
                board.battery_v() ** 2,
            )
        return float(min(max((held - empty) / (full - empty), 0), 1) * config["battery_j"])

    def _poll(self, now_ms: int, time_ms: int, receipt_seq: int, stored_seq: int) -> bytes:
        log = self._log
        if log.first_seq is None or stored_seq > self._seq(log.next):
            # The numbers that the fleet knows under this id were another board's, so these
            # follow on from them.
            log.pulled = log.first
            log.first_seq = max(0, stored_seq - log.first)
        self._clock.set(now_ms, time_ms)
        log.polled_ms, self._batch = now_ms, []
        receipt, stored = receipt_seq - log.first_seq, stored_seq - log.first_seq
        if stored <= log.next:
            log.pulled = max(log.pulled, stored)
        log.erase_below(receipt if receipt <= log.next else 0)
        return struct.pack("<fII", self._level_j(), self._seq(log.first), self._seq(log.next))

    def _read(
        self, from_seq: int, most: int, size: int, pace_ms: int, first_chunk: int, wanted: int
    ) -> list[tuple[int, bytes]]:
        size = min(max(size, _CHUNK_BYTES[0]), _CHUNK_BYTES[1])
        if not self._batch or self._batch_key != (from_seq, most, size):
            self._batch, self._outbox, self._batch_key = [], [], (from_seq, most, size)
            parts = self._pack(from_seq - self._seq(0), most, size * _CHUNKS_PER_REPLY)
            self._batch, self._tag = _cut(parts, size)
        count, self._pace_ms = len(self._batch), pace_ms
        indices = [i for i in range(first_chunk, count) if wanted >> (i - first_chunk) & 1]
        indices = indices or list(range(min(count, _CHUNKS_PER_REPLY)))
        headers = [struct.pack("<HBBB", self._tag, i, count, i == indices[-1]) for i in indices]
        return [(wire.CHUNK, header + self._batch[i]) for header, i in zip(headers, indices)]

    def _pack(self, index: int, most: int, room: int) -> list[bytes]:
        """In parts, since a heap that has been in use may have no gap for the whole."""
        log = self._log
        first = min(max(index, log.first), log.next)
        times, parts, count, most = bytearray(), [], 0, min(most, log.next - first)
        first_ms = last_ms = gap_ms = 0
        room -= _BATCH_HEADER_BYTES
        stop_at_ms = self._now_ms() + _PACK_FOR_MS
        while count < most and not (count and self._now_ms() >= stop_at_ms):
            payloads = []
            for own_ms, payload in log.read(first + count, most - count):
                made_ms = self._clock.fleet_ms(own_ms)
                stamp = _varint(made_ms - last_ms - gap_ms) if count else b""
                room -= len(stamp) + len(payload)
                if count and room < 0:
                    most = count
                    break
                first_ms, gap_ms = (first_ms, made_ms - last_ms) if count else (made_ms, 0)
                last_ms, count = made_ms, count + 1
                times.extend(stamp)
                payloads.append(payload)
            parts.append(b"".join(payloads))
        return [struct.pack("<IHq", self._seq(first), count, first_ms), bytes(times)] + parts


def _cut(parts: list[bytes], size: int) -> tuple[list[bytes], int]:
    """The chunks, and their tag."""
    chunks, crc = [b""], 0
    for part in parts:
        crc, at = binascii.crc32(part, crc), size - len(chunks[-1])
        chunks[-1] += part[:at]
        chunks += [part[start : start + size] for start in range(at, len(part), size)]
    return chunks, crc & 0xFFFF


def _varint(number: int) -> bytes:
    rest, data = 2 * number if number >= 0 else -2 * number - 1, b""
    while rest > 0x7F:
        rest, data = rest >> 7, data + bytes([rest & 0x7F | 0x80])
    return data + bytes([rest])


def _resting_v() -> float:
    """Charging current lifts a cell's voltage, so the switch pin pauses the charge controller."""
    pause = machine.Pin(board.PINS[sys.platform]["switch"], machine.Pin.OUT, value=1)
    time.sleep(_CHARGE_PAUSE_S)
    volts = board.battery_v()
    pause.value(0)
    return volts


def _place_on(curve: list[float], volts: float) -> float:
    """In steps of the curve, which are equal amounts of charge. It runs on beyond both ends."""
    step = sum(1 for corner in curve[1:-1] if corner < volts)
    return step + (volts - curve[step]) / (curve[step + 1] - curve[step])
