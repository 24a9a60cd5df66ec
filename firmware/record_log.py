"""Records in flash, numbered without a gap, through a power cut at any instant.

They are appended to files of about one flash block, each named by its first record's index.
littlefs makes a write count whole or not at all. Whatever else has to last is in one small file,
which is replaced by renaming.
"""

import json
import os
import struct

_FOLDER = "records"
_STATE = "state.json"
_SAVED = ("owner", "first", "pulled", "dropped", "first_seq", "record_bytes", "knots", "polled_ms")
_FILE_BYTES = 4000
_READ_BYTES = 1024
_STAMP_BYTES = 8
_FILES_REMOVED_AT_ONCE = 2


class RecordLog:
    def __init__(self, config: dict) -> None:
        owner, record_bytes, names = config["address"], config["record_bytes"], os.listdir()
        self.owner = owner
        self.first = self.pulled = self.dropped = self.polled_ms = 0
        self.first_seq: int | None = None
        """The number by which the fleet knows index 0, once a collector has called."""
        self.record_bytes = record_bytes
        """That of the records in flash, which may be from earlier settings."""
        self.knots: list[list[int]] = []
        if _STATE in names:
            with open(_STATE) as file:
                saved = json.load(file)
            for name in _SAVED:
                setattr(self, name, saved[name])
        if self.owner != owner:
            raise ValueError(
                "this flash holds another sensor's records; wipe it, as docs/boards.md says"
            )
        if _FOLDER not in names:
            os.mkdir(_FOLDER)
        self._capacity, self._wanted_bytes = config["buffer_records"], record_bytes
        self._saved = self._state() if _STATE in names else ""
        self._starts = sorted(map(int, os.listdir(_FOLDER)))
        self.next = self.first
        if self._starts:
            last = self._starts[-1]
            self.next = last + os.stat(_path(last))[6] // (_STAMP_BYTES + self.record_bytes)
        if self.record_bytes == record_bytes:  # The capacity counts records of the new size.
            self._overflow()
        self.erase_below(self._starts[0] if self._starts else 0)

    def append(self, own_ms: int, payload: bytes) -> None:
        if len(payload) != self.record_bytes:
            raise ValueError("records of an earlier size are still waiting for their receipt")
        entry = struct.pack("<q", own_ms) + payload
        if not self._starts or (self.next - self._starts[-1] + 1) * len(entry) > _FILE_BYTES:
            self._begin_file()
        with open(_path(self._starts[-1]), "ab") as file:
            file.write(entry)
        self.next += 1
        self._overflow()

    def read(self, index: int, count: int) -> list[tuple[int, bytes]]:
        """The stamps and payloads of a few records, from `index` on."""
        start = max(start for start in self._starts if start <= index)
        size = _STAMP_BYTES + self.record_bytes
        with open(_path(start), "rb") as file:
            file.seek((index - start) * size)
            data = file.read(min(count, 1 + _READ_BYTES // size) * size)
        return [
            (struct.unpack_from("<q", data, at)[0], data[at + _STAMP_BYTES : at + size])
            for at in range(0, len(data), size)
        ]

    def last_ms(self) -> int:
        """The latest time that flash knows of."""
        newest_ms = self.read(self.next - 1, 1)[0][0] if self.next > self.first else 0
        return max(newest_ms, self.polled_ms)

    def tidy(self) -> bool:
        """Removes one file whose records have all been erased. Whether there was one."""
        if not self._has_a_spent_file():
            return False
        os.remove(_path(self._starts.pop(0)))
        return True

    def erase_below(self, index: int) -> None:
        """Also saves whatever else has changed."""
        self.first = max(self.first, index)
        if self.first == self.next and self.record_bytes != self._wanted_bytes:
            self._begin_file()
            self.record_bytes = self._wanted_bytes
        # Files go first, so that a full flash has room for the state, but no more than a reply can
        # wait for.
        for _ in range(_FILES_REMOVED_AT_ONCE):
            self.tidy()
        if (text := self._state()) != self._saved:
            with open(_STATE + ".new", "w") as file:
                file.write(text)
            os.rename(_STATE + ".new", _STATE)
            self._saved = text

    def _state(self) -> str:
        state = {name: getattr(self, name) for name in _SAVED}
        state["version"] = 1
        return json.dumps(state)

    def _overflow(self) -> None:
        """A restart works this out again, so it is saved only when a file goes."""
        first = max(self.first, self.next - self._capacity)
        self.dropped += max(0, first - max(self.first, self.pulled))
        self.first = first
        if self._has_a_spent_file():
            self.erase_below(first)

    def _has_a_spent_file(self) -> bool:
        """The last one stays, even with nothing wanted in it: it knows the next index."""
        return len(self._starts) > 1 and self._starts[1] <= self.first

    def _begin_file(self) -> None:
        if self.next not in self._starts:
            open(_path(self.next), "wb").close()
            self._starts.append(self.next)


def _path(start: int) -> str:
    return f"{_FOLDER}/{start}"
