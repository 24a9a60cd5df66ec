"""A copy of a run's records, with what it takes to read them as readings.

It is put together in a folder inside its own, and gets its `run.json` last. So whatever stops it,
no command takes half a backup for a whole one.
"""

import contextlib
import shutil
import sqlite3
import time
from pathlib import Path

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder, copy_map, flush_to_disk, write_json
from dcem_core.run.revisions import History, announce, read_announced, write_revision
from dcem_core.scenario.loading import dump_scenario
from dcem_sink.store import read_records

_BACKUP_VERSION = 1


def back_up(run: RunFolder, out: Path) -> int:
    """Into a new or empty folder, even while the run is going. Gives the number of records."""
    backup, settings, date = RunFolder(out), run.settings(), run.started_unix_s()
    draft, is_new = RunFolder(backup.unfinished_backup), not out.exists()
    try:
        if not is_new and (not out.is_dir() or any(out.iterdir())):
            raise FileExistsError
        draft.path.mkdir(parents=True)  # Of two backups into one folder, only one gets past this.
        if (out / "run.json").exists():  # Unless the other has just finished.
            draft.path.rmdir()
            raise FileExistsError
    except FileExistsError:
        raise InputError(
            f"{out} is not an empty folder, and a backup never overwrites anything; name a new one"
        ) from None
    except OSError as error:
        raise InputError(f"{out}: cannot hold a backup: {error.strerror}") from error
    written = [draft.path]
    try:
        count = _copy_records(run, draft)
        _copy_scenarios(run, draft)  # After the records, so that none is newer than these.
        note = {"version": _BACKUP_VERSION, "of": str(run.path), "made_unix_s": time.time()}
        write_json(draft.backup_file, note | {"records": count})
        for path in draft.path.rglob("*"):
            flush_to_disk(path)
        for path in list(draft.path.iterdir()):
            written.append(path.rename(out / path.name))
        flush_to_disk(out)
        written += [out / "run.draft", out / "run.json"]
        backup.write_settings(settings, date, fsync=True)
        draft.path.rmdir()
        flush_to_disk(out.resolve().parent)
    except BaseException as error:
        with contextlib.suppress(OSError):
            for path in reversed(written):
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
            if is_new:
                out.rmdir()
        if isinstance(error, OSError | sqlite3.DatabaseError):
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"no backup of {run.path} was made in {out}: {cause}") from error
        raise
    return count


def _copy_records(run: RunFolder, draft: RunFolder) -> int:
    with (
        contextlib.closing(read_records(run.records_file)) as source,
        contextlib.closing(sqlite3.connect(draft.records_file)) as copy,
    ):
        # In one step it copies the store as it was at one instant, and the sink goes on writing.
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")  # One file, which opens on read-only media.
        if (verdict := copy.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(f"the records are damaged: {verdict.splitlines()[-1]}")
        count: int = copy.execute("SELECT COUNT(*) FROM records").fetchone()[0]
    return count


def _copy_scenarios(run: RunFolder, draft: RunFolder) -> None:
    history = History(run, read_announced(run))
    map_name = history.present.map and copy_map(Path(history.present.map), draft.path)
    write_json(draft.scenario_file, dump_scenario(history.present) | {"map": map_name})
    for revision, scenario in zip(history.revisions, history.scenarios, strict=True):
        write_revision(draft, revision.number, scenario)
    announce(draft, history.revisions[1:])
