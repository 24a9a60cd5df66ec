"""A run's readings in the order of their arrival, for one destination.

Its place is on disk, and moves only when the destination has acknowledged a whole page. So a kill
at any instant repeats a page at most, and skips nothing. It only reads the sink's store.
"""

import contextlib
import json
import math
from typing import Any, NamedTuple

from dcem_core.run.folder import RunFolder, write_json
from dcem_core.run.revisions import RevisionWatch
from dcem_sink.readings.codebook import Codebook
from dcem_sink.readings.layout import Flag, Layout
from dcem_sink.readings.moments import unix_s_of
from dcem_sink.readings.selection import opened_records
from dcem_sink.store import lists_arrivals

PAGE_READINGS = 200
_PLACE_VERSION = 1
_PAGE = """
    SELECT a.id, a.delivered_s, a.sensor, seq, made_s, payload
    FROM arrivals AS a CROSS JOIN records ON records.sensor = a.sensor AND seq < next_seq
        AND seq >= MAX(first_seq, CASE a.id WHEN :arrival THEN :seq ELSE 0 END)
    WHERE a.id >= :arrival ORDER BY a.id, seq LIMIT :count
"""
_FIRST_SINCE = """
    SELECT id, first_seq, delivered_s FROM arrivals WHERE delivered_s >= :since_s
    ORDER BY id LIMIT 1
"""


class Reading(NamedTuple):
    sensor: str
    seq: int
    unix_s: float
    layout: Layout
    values: list[float | None]
    flag: Flag | None
    payload: bytes


class _Place(NamedTuple):
    """The next record to send."""

    arrival: int = 0
    seq: int = 0
    delivered_s: float = 0.0
    """That arrival's, to tell whether the store is still the one that it was."""


class Feed:
    def __init__(self, folder: RunFolder, destination: str) -> None:
        self._folder = folder
        self._file = folder.state_file(f"readings-{destination}").with_suffix(".json")
        self._revisions = RevisionWatch(folder)
        self.codebook = Codebook(folder, self._revisions.history)
        self._place = self._page_end = self._stored_place()

    def next_page(self, count: int = PAGE_READINGS) -> list[Reading]:
        """Those after the last page that was acknowledged."""
        rows = self._select(_PAGE, count=count, **self._place._asdict())
        # After the read, so that no record is newer than the fields that it is read by.
        if self._revisions.has_changed():
            self.codebook = Codebook(self._folder, self._revisions.history)
        page = []
        for arrival, delivered_s, sensor, seq, made_s, payload in rows:
            layout, unix_s = self.codebook.layout(sensor, made_s), self.codebook.unix_s(made_s)
            page.append(Reading(sensor, seq, unix_s, layout, *layout.read(payload), payload))
            self._page_end = _Place(arrival, seq + 1, delivered_s)
        return page

    def acknowledge(self) -> None:
        """Moves past the page that was last given."""
        self._place = self._page_end
        with contextlib.suppress(OSError):  # On a full disk, more is repeated after a restart.
            write_json(self._file, {"version": _PLACE_VERSION, **self._place._asdict()})

    def rewind(self, since: str) -> None:
        """Goes back to the first reading that arrived then or later; with no text, to the first."""
        since_s = -math.inf
        if since.strip():
            with opened_records(self._folder) as database:
                now_unix_s = self.codebook.now_unix_s(database)
            since_s = unix_s_of(since, now_unix_s, "since") - self.codebook.started_unix_s
        firsts = self._select(_FIRST_SINCE, since_s=since_s)
        self._page_end = min([self._place, *(_Place(*row) for row in firsts)])
        self.acknowledge()

    def _select(self, query: str, **keys: object) -> list[Any]:
        with opened_records(self._folder) as database:
            return database.execute(query, keys).fetchall() if lists_arrivals(database) else []

    def _stored_place(self) -> _Place:
        """If it is damaged, or of another store, all is sent again."""
        try:
            keys = json.loads(self._file.read_bytes())
            version = keys.pop("version")
            place = _Place(int(keys["arrival"]), int(keys["seq"]), float(keys["delivered_s"]))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return _Place()
        found = self._select("SELECT delivered_s FROM arrivals WHERE id = :id", id=place.arrival)
        return place if (version, found) == (_PLACE_VERSION, [(place.delivered_s,)]) else _Place()
