"""Copies one board's folder to it through mpremote, and checks that the new firmware answers.

The board is never soft-reset, and its watchdog is fed between writes: one that has been started
cannot be relied on to stop. Files get their real names only once all have arrived whole.
"""

import ast
import contextlib
import hashlib
import importlib.util
import io
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from dcem_bringup.boards import folder_name
from dcem_core.errors import InputError, suggest
from dcem_link.frames import Describe, Description, Frame, FrameReader, Seal, Welcome
from dcem_link.port import PORT_ERRORS, open_serial
from dcem_link.port_faults import explain
from dcem_link.requester import new_hello

_RESET_AFTER_S = 1.0
_ASK_FOR_HELP_AFTER_S = 4.0
_INTERRUPT_EVERY_S = 0.02
_REPLY_WITHIN_S = 10.0
_FEED = "machine.WDT(timeout=8000).feed()"
_BYTES_PER_WRITE = 1024
_BYTECODE_VERSION = 6
_RUN_AS_SOURCE = ("boot.py", "main.py")
_PUT_IN_PLACE = f"""
for name in names:
    {_FEED}
    os.rename(name + ".new", name)
    stem = name.rsplit(".", 1)[0]
    sys.modules.pop(stem.replace("/", "."), None)
    if name.endswith(".mpy"):
        try:
            os.remove(stem + ".py")  # It would be imported instead.
        except OSError:
            pass
"""
_READ_JSON = """
def read(name):
    try:
        with open(name) as file:
            return json.load(file)
    except (OSError, ValueError):
        return {}
"""
_ASK_SENSOR = """
import record_log, recorder, sensor
class Line:
    def read(self):
        return request
    def write(self, data):
        print(repr(data))
config = read("config.json")
sensor.Sensor(config, record_log.RecordLog(config), Line(), 0, lambda: 0).step()
"""
_ASK_CHARGER = """
import charger, wire
print(repr(charger.describe(wire.Reader().feed(request)[0])))
"""
_TRY_E32 = """
import e32, power
power.set_modem(power.MODEM_OFF)
e32.set_up(config)
"""


def choose_board(folders: Mapping[str, Path], name: str) -> Path:
    """By its folder's name, or by its sensor's or its collector's id."""
    for known in (name, folder_name(name), f"charger-{name}"):
        if known in folders:
            return folders[known]
    raise InputError(f"--board: there is no board {name!r}; {suggest(name, list(folders)):.200}")


def require_mpremote() -> None:
    try:
        import mpremote  # noqa: F401
    except ImportError:
        raise InputError("--flash needs mpremote; run `pip install 'dcem[flash]'`") from None


def flash(
    port: str,
    folders: Mapping[str, Path],
    folder: Path | None,
    say: Callable[[str], object],
    within_s: float = 60.0,
) -> None:
    """With no `folder`, the board gets that of whichever part it already is."""
    from mpremote.transport import TransportError, TransportExecError

    repl = _connect(port, say, within_s)
    try:
        repl.exec(f"import json, machine, os, sys\n{_FEED}\n{_READ_JSON}")
        folder = folder or _own_folder(repl, folders)
        config = json.loads((folder / "config.json").read_text())
        owner = repl.eval("read('state.json').get('owner')")
        if owner and config["role"] == "sensor" and owner != config["address"]:
            raise InputError(
                f"the board on {port} holds another sensor's records; once they have been "
                "collected, wipe it with `mpremote rm -r :records :state.json`"
            )
        contents = _contents(folder, compiled=_can_compile(repl, say))
        _copy(repl, contents)
        say(f"Copied {len(contents)} files from {folder} to {port}.")
        (_check_sensor if config["role"] == "sensor" else _check_charger)(repl, config, say)
    except TransportExecError as error:
        raise InputError(
            f"the board on {port} failed with {_last_line(error)}; check the files in its folder "
            "and the room on its flash, and flash it again"
        ) from error
    except (TransportError, *PORT_ERRORS) as error:
        raise InputError(
            f"the board on {port} stopped answering ({error}); check its cable and flash it again"
        ) from error
    finally:
        with contextlib.suppress(TransportError, *PORT_ERRORS):
            repl.exec_raw_no_follow("import machine, time; time.sleep(0.1); machine.reset()")
        with contextlib.suppress(*PORT_ERRORS):
            repl.close()


def _connect(port: str, say: Callable[[str], object], within_s: float) -> Any:
    """Tries again and again, since a Pico's port comes and goes when it restarts."""
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    began_s, has_opened, has_asked, has_reset = time.monotonic(), False, False, False
    while (waited_s := time.monotonic() - began_s) < within_s:
        if waited_s > _ASK_FOR_HELP_AFTER_S and not has_asked:
            has_asked = True
            say("The board may be asleep. Press its reset button, or plug it in again.")
        try:
            repl = SerialTransport(port)
        except (TransportError, ValueError) as error:
            if not has_opened:
                raise InputError(_why_not_open(port)) from error
            time.sleep(0.1)
            continue
        has_opened = True
        with contextlib.suppress(TransportError, *PORT_ERRORS):
            repl.serial.timeout = _REPLY_WITHIN_S
            found = _interrupt(repl.serial, _RESET_AFTER_S)
            if not (found or has_reset):
                has_reset = True
                _pulse_reset(repl.serial)
            if found or _interrupt(repl.serial, _ASK_FOR_HELP_AFTER_S):
                with contextlib.redirect_stdout(io.StringIO()):  # It prints what it cannot read.
                    repl.enter_raw_repl(soft_reset=False)
                return repl
        repl.serial.close()
    raise InputError(
        f"no MicroPython answers on {port}; install it on the board, and check that this is the "
        "board's USB port and not its modem's"
    )


def _why_not_open(port: str) -> str:
    """mpremote keeps the reason to itself."""
    try:
        open_serial(port, 115_200).close()
    except PORT_ERRORS as error:
        return explain(port, error)
    return f"serial port {port} did not open; try again"


def _interrupt(line: Any, for_s: float) -> bool:
    """Whether a prompt came. A board that is flat listens only for a moment as it starts."""
    heard, give_up_s = b"", time.monotonic() + for_s
    while time.monotonic() < give_up_s and b">>> " not in heard:
        line.write(b"\x03\x02")  # Ctrl-B leaves a raw prompt, which answers no Ctrl-C.
        time.sleep(_INTERRUPT_EVERY_S)
        while line.in_waiting:
            heard = heard[-200:] + line.read(line.in_waiting)
    return b">>> " in heard


def _pulse_reset(line: Any) -> None:
    """An ESP32 board ties RTS to its reset, which is the one way in during deep sleep."""
    with contextlib.suppress(OSError):
        line.dtr, line.rts = False, True
        time.sleep(0.1)
        line.rts = False
        time.sleep(0.1)  # DTR any sooner would select its boot loader.
        line.dtr = line.rts = True  # A Pico prints nothing without DTR.


def _own_folder(repl: Any, folders: Mapping[str, Path]) -> Path:
    role, name = repl.eval("[read('config.json').get(key) for key in ('role', 'id')]")
    own = name and (folder_name(name) if role == "sensor" else f"charger-{name}")
    if own in folders:
        return folders[own]
    raise InputError(
        "the board is not yet one of this scenario's; say which it is to be, like "
        f"--board {next(iter(folders), 'ID')}"
    )


def _can_compile(repl: Any, say: Callable[[str], object]) -> bool:
    """Source is compiled again at each start, which doubles an ESP32's time awake for a record."""
    if not importlib.util.find_spec("mpy_cross"):
        lack = "mpy-cross is missing; run `pip install 'dcem[flash]'`"
    elif repl.eval("getattr(sys.implementation, '_mpy', 0) & 0xFF") != _BYTECODE_VERSION:
        lack = "this MicroPython takes other bytecode"
    else:
        return True
    say(f"Warning: the files go as source, which costs more energy at each waking: {lack}.")
    return False


def _contents(folder: Path, *, compiled: bool) -> dict[str, bytes]:
    """The user's own modules and folders go too."""
    contents = {}
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        name = path.relative_to(folder).as_posix()
        if any(part.startswith((".", "__pycache__")) for part in name.split("/")):
            continue
        if compiled and path.suffix == ".py" and name not in _RUN_AS_SOURCE:
            bytecode = _compile(path)
            # What fails is left to the board: native code, or a mistake that the check will show.
            if bytecode is not None:
                contents[name.removesuffix("py") + "mpy"] = bytecode
                continue
        contents[name] = path.read_bytes()
    return contents


def _compile(path: Path) -> bytes | None:
    import mpy_cross

    with tempfile.NamedTemporaryFile() as out:
        arguments = ("-o", out.name, "-s", path.name, path.absolute())
        failed = mpy_cross.run(*arguments, stderr=subprocess.DEVNULL).wait()
        return None if failed else Path(out.name).read_bytes()


def _copy(repl: Any, contents: Mapping[str, bytes]) -> None:
    parents = {str(parent) for name in contents for parent in PurePosixPath(name).parents}
    for parent in sorted(parents - {"."}):
        if not repl.fs_exists(parent):
            repl.fs_mkdir(parent)
    for name, data in contents.items():
        repl.fs_writefile(
            f"{name}.new", data, _BYTES_PER_WRITE, progress_callback=lambda *_: repl.exec(_FEED)
        )
        if repl.fs_hashfile(f"{name}.new", "sha256") != hashlib.sha256(data).digest():
            raise InputError(f"{name} arrived damaged; check the cable and flash it again")
    repl.exec(f"names = {list(contents)!r}\n{_PUT_IN_PLACE}")


def _ask(repl: Any, program: str, request: bytes) -> Frame | None:
    printed = repl.exec(f"{_FEED}\nrequest = {request!r}\n{program}").decode().splitlines()
    replies = [ast.literal_eval(line) for line in printed if line.startswith(("b'", 'b"'))]
    return next(iter(FrameReader().feed(b"".join(replies))), None)


def _check_sensor(repl: Any, config: dict[str, Any], say: Callable[[str], object]) -> None:
    from mpremote.transport import TransportExecError

    hello, key = new_hello(), bytes.fromhex(config["key"] or "")
    request = Frame(bytes.fromhex(config["address"]), 1, hello).encode(Seal(key) if key else None)
    reply = _ask(repl, _ASK_SENSOR, request)
    if reply is None or not isinstance(welcome := reply.body, Welcome):
        raise InputError("the new firmware does not answer; flash it again")
    held = welcome.next_seq - welcome.first_seq
    say(f"{config['id']} answers, with {welcome.level_j:.1f} J and {held:,} records.")
    try:
        repl.exec(f"{_FEED}\nmade = recorder.payload(config)")
        say(f"A trial measurement gave {repl.eval('made[:32]').hex()}.")
    except TransportExecError as error:
        say(f"Warning: measure() failed with {_last_line(error)}, so it will make no records.")
    if config["wakes_by"] == "radio" and (trouble := repl.exec(f"{_FEED}\n{_TRY_E32}").strip()):
        say(f"Warning: {trouble.decode()}.")


def _check_charger(repl: Any, config: dict[str, Any], say: Callable[[str], object]) -> None:
    reply = _ask(repl, _ASK_CHARGER, Frame(bytes(6), 1, Describe()).encode())
    if reply is None or not isinstance(reply.body, Description):
        raise InputError("the new firmware does not answer; flash it again")
    say(f"{config['id']}'s charger answers.")


def _last_line(error: Any) -> str:
    return str(error.error_output).strip().splitlines()[-1]
