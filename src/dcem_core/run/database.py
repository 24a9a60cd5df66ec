"""SQLite files that survive a kill at any instant and say which format they hold."""

import sqlite3
from pathlib import Path

from dcem_core.errors import InputError

STORE_VERSION = 1


def open_for_writing(path: Path, schema: str, *, fsync: bool = True) -> sqlite3.Connection:
    """Opens or creates a store. Without `fsync` it survives a kill, but not a power cut."""
    database = sqlite3.connect(path, check_same_thread=False)
    is_new = _version(database, path) == 0
    database.execute(f"PRAGMA synchronous = {'FULL' if fsync else 'OFF'}")
    if is_new:
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript(f"BEGIN; {schema}; PRAGMA user_version = {STORE_VERSION}; COMMIT")
    return database


def open_for_reading(path: Path, schema: str) -> sqlite3.Connection:
    """Opens a store, even one in use. One that was never written reads as empty."""
    if path.exists():
        uri = f"{path.resolve().as_uri()}?mode=ro"
        try:
            database = sqlite3.connect(uri, uri=True)
            version = _version(database, path)
        except (InputError, sqlite3.OperationalError):
            # On read-only media SQLite cannot make its index of the log. With no log, none is due.
            if Path(f"{path}-wal").exists():
                raise
            try:
                database = sqlite3.connect(f"{uri}&immutable=1", uri=True)
            except sqlite3.OperationalError as error:
                raise InputError(f"{path}: cannot read it: {error}") from error
            version = _version(database, path)
        if version:
            return database
        database.close()
    database = sqlite3.connect(":memory:")
    database.executescript(schema)
    return database


def _version(database: sqlite3.Connection, path: Path) -> int:
    try:
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: not a readable dcem store: {error}") from error
    if version > STORE_VERSION:
        raise InputError(
            f"{path}: store format {version} is newer than {STORE_VERSION}; upgrade dcem"
        )
    return version
