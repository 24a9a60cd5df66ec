"""Files that belong together: those in a zip archive, or those beside each other in a folder."""

import contextlib
import functools
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from dcem_core.errors import InputError
from dcem_core.text_file import read_bytes
from dcem_site.files import unread

MAX_UNPACKED_BYTES = 64 * 2**20
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
"""How an archive starts. The second is an empty one."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)

Files = dict[str, Callable[[], bytes]]
"""What reads each file, by its name."""


def beside(path: Path) -> Files:
    """The files in its folder whose names start as its own does."""
    try:
        names = sorted(os.listdir(path.parent))
    except OSError:
        names = [path.name]
    return {
        name: functools.partial(read_bytes, path.parent / name)
        for name in names
        if name.casefold().startswith(path.stem.casefold())
    }


def unpacked(data: bytes, source: str) -> Files:
    """Without folders, and without the hidden files that macOS adds."""
    with _unpacking(source):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{source}: unpacks past the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")

    def read(member: zipfile.ZipInfo) -> bytes:
        with _unpacking(source):
            return archive.read(member)

    members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    return {
        name: functools.partial(read, member)
        for name, member in members.items()
        if not name.endswith("/") and "/__MACOSX/" not in f"/{name}" and "/._" not in f"/{name}"
    }


def ending(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def stem(name: str) -> str:
    return name[: len(name) - len(ending(name))]


def find(files: Files, start: str, end: str) -> str | None:
    """The file that is called `start` and `end`, in any letter case. The nearest comes first."""
    alike = [name for name in files if name.casefold() == (start + end).casefold()]
    return min(alike, key=lambda name: not name.startswith(start), default=None)


def is_workbook(files: Files) -> bool:
    return any(name.startswith("xl/") and name.endswith((".xml", ".bin")) for name in files)


def zipped_kml(data: bytes, source: str) -> bytes | None:
    """The first KML file in an archive; None if the archive is a workbook."""
    files = unpacked(data, source)
    if kml := next((name for name in files if ending(name) == ".kml"), None):
        return files[kml]()
    if not is_workbook(files):
        kind = unread.package(files) or "an archive with no KML in it; save it as KMZ or GeoJSON"
        raise InputError(f"{source}: {kind}")
    return None


@contextlib.contextmanager
def _unpacking(source: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise InputError(f"{source}: packed in a way that is not read; unpack it first") from None
    except RuntimeError:
        raise InputError(f"{source}: an archive with a password; unpack it first") from None
    except _DAMAGE as error:
        raise InputError(f"{source}: a damaged archive: {error}; copy or zip it again") from None
