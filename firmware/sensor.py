"""A sensor: makes a record at its rate, keeps it in flash, and answers collectors."""

import binascii
import os
import struct

import board
import wire
from clock import Clock
from measure import measure
from record_log import RecordLog
from sessions import Authenticator

_CHUNKS_PER_REPLY = 32
_CHUNK_BYTES = (32, 227)
_BATCH_HEADER_BYTES = 14


class Sensor:
    def __init__(self, config: dict) -> None:
        self._config = config
        self._address = binascii.unhexlify(config["address"])
        self._key = binascii.unhexlify(config["key"] or "")
        self._authenticator = Authenticator(self._key)
        self._line, self._reader = board.Line(config["baud"]), wire.Reader()
        self._log = log = RecordLog(
            config["address"], config["record_bytes"], config["buffer_records"]
        )
        newest_ms = log.read(log.next - 1, 1)[0][0] if log.next > log.first else 0
        self._booted_ms: int = max(newest_ms, log.polled_ms) + 2
        self._uptime = board.Uptime()
        self._clock = Clock(log.knots, self._booted_ms)
        self._record_at_ms = self._booted_ms + config["record_every_ms"]
        self._batch, self._batch_key = b"", (0, 0, 0)
        self._outbox: list[tuple[int, bytes]] = []
        self._asked: tuple[wire.Request, bytes] | None = None
        self._pace_ms = self._send_at_ms = 0

    def step(self) -> None:
        now_ms = self._booted_ms + self._uptime.ms()
        every_ms = self._config["record_every_ms"]
        if every_ms and now_ms >= self._record_at_ms:
            self._record_at_ms = max(self._record_at_ms, now_ms - every_ms // 2) + every_ms
            self._record(now_ms)
        for request in self._reader.feed(self._line.read()):
            if request.address == self._address and request.number != wire.SWITCH:
                self._answer(now_ms, request)
        now_ms = self._booted_ms + self._uptime.ms()  # Packing a batch takes a while.
        if self._asked and self._outbox and now_ms >= self._send_at_ms:
            self._send_at_ms = now_ms + self._pace_ms
            request, session = self._asked
            number, body = self._outbox.pop(0)
            self._line.write(request.reply(number, body, self._key, session))

    def _record(self, now_ms: int) -> None:
        size = self._config["record_bytes"]
        try:
            payload = bytes(measure(size))
            if len(payload) > size:
                raise ValueError(f"measure() gave {len(payload)} bytes; record_bytes is {size}")
            self._log.append(now_ms, payload + bytes(size - len(payload)))
        except Exception as error:  # Neither a loose wire nor a full flash may stop the answers.
            print("no record made:", repr(error))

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
        else:
            log = self._log
            seqs = [self._seq(index) for index in (log.first, log.pulled, log.next)]
            fields = [nonce, self._level_j()] + seqs + [log.dropped, log.record_bytes]
            self._outbox = [(wire.WELCOME, struct.pack("<8sfIIIIH", *fields))]

    def _seq(self, index: int) -> int:
        return index + (self._log.first_seq or 0)

    def _level_j(self) -> float:
        """Exact for a capacitor, and close for a lithium cell."""
        empty, full = self._config["empty_v"] ** 2, self._config["full_v"] ** 2
        share = min(max((board.battery_v() ** 2 - empty) / (full - empty), 0), 1)
        return float(share * self._config["battery_j"])

    def _poll(self, now_ms: int, time_ms: int, receipt_seq: int, stored_seq: int) -> bytes:
        log = self._log
        if log.first_seq is None or stored_seq > self._seq(log.next):
            # The numbers that the fleet knows under this id were another board's, so these
            # follow on from them.
            log.pulled = log.first
            log.first_seq = max(0, stored_seq - log.first)
        self._clock.set(now_ms, time_ms)
        log.polled_ms, self._batch = now_ms, b""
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
            self._batch_key = (from_seq, most, size)
            self._batch = self._pack(from_seq - self._seq(0), most, size * _CHUNKS_PER_REPLY)
        batch, self._pace_ms = self._batch, pace_ms
        count, tag = (len(batch) + size - 1) // size, binascii.crc32(batch) & 0xFFFF
        indices = [i for i in range(first_chunk, count) if wanted >> (i - first_chunk) & 1]
        indices = indices or list(range(min(count, _CHUNKS_PER_REPLY)))
        headers = [struct.pack("<HBBB", tag, i, count, i == indices[-1]) for i in indices]
        return [
            (wire.CHUNK, h + batch[i * size : (i + 1) * size]) for h, i in zip(headers, indices)
        ]

    def _pack(self, index: int, most: int, room: int) -> bytes:
        log = self._log
        first = min(max(index, log.first), log.next)
        times, payloads, count, most = bytearray(), bytearray(), 0, min(most, log.next - first)
        first_ms = last_ms = gap_ms = 0
        while count < most:
            for own_ms, payload in log.read(first + count, most - count):
                made_ms = self._clock.fleet_ms(own_ms)
                time = _varint(made_ms - last_ms - gap_ms) if count else b""
                size = _BATCH_HEADER_BYTES + len(times) + len(payloads) + len(time) + len(payload)
                if count and size > room:
                    most = count
                    break
                first_ms, gap_ms = (first_ms, made_ms - last_ms) if count else (made_ms, 0)
                last_ms, count = made_ms, count + 1
                times.extend(time)
                payloads.extend(payload)
        return struct.pack("<IHq", self._seq(first), count, first_ms) + times + payloads


def _varint(number: int) -> bytes:
    rest, data = 2 * number if number >= 0 else -2 * number - 1, b""
    while rest > 0x7F:
        rest, data = rest >> 7, data + bytes([rest & 0x7F | 0x80])
    return data + bytes([rest])


def run(config: dict) -> None:
    sensor = Sensor(config)
    while True:
        sensor.step()
        board.rest()
