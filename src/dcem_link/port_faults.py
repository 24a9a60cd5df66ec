"""Why a serial port does not open, and what to do about it."""

import errno
import glob
import grp
import os


def explain(url: str, error: BaseException) -> str:
    return f"serial port {url} {_cause(url, error)}"


def _cause(url: str, error: BaseException) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        found = glob.glob("/dev/serial/by-id/*") or glob.glob("/dev/tty[AU][CS][MB]*")
        others = f" (this computer has {', '.join(sorted(found))})" if found else ""
        return f"is missing; plug it in, or correct its path{others}"
    if number in (errno.EACCES, errno.EPERM):
        join = f"`sudo usermod -aG {_group(url)} $USER`"
        return f"is forbidden to this user; run {join} and log in again"
    if number in (errno.EBUSY, errno.EAGAIN):
        return f"is busy; end the program that has it, which `fuser -v {url}` names"
    if number == errno.EISDIR or "Inappropriate ioctl" in str(error):
        return "is not a serial device; correct its path"
    if isinstance(error, ValueError):
        return f"cannot be used ({error}); correct the URL or the baud rate"
    return f"does not open ({error}); check the device, or the server behind the URL"


def _group(path: str) -> str:
    try:
        owner = os.stat(path).st_gid
        return grp.getgrgid(owner).gr_name if owner else "dialout"
    except (OSError, KeyError):
        return "dialout"
