"""Real pyserial, on pseudo-terminals and loopback sockets."""

import contextlib
import socket
import subprocess
import sys
import threading

import pytest
import serial
from serial import rfc2217

from dcem_link.port import Port, open_serial
from dcem_sim.ros.terminal import Terminal
from support import wait_until

EVERY_BYTE = bytes(range(256))


def trouble_of(url):
    port = Port(str(url), 57600, print)
    return wait_until(lambda: port.read() or port.trouble)


def read_all(port, count):
    data = bytearray()
    wait_until(lambda: data.extend(port.read(wait_s=0.1)) or len(data) >= count)
    return data


@pytest.mark.parametrize("call", ["read", "write", "waiting read"])
def test_a_port_outlasts_being_missing_and_being_pulled_out(tmp_path, call):
    reports = []
    port = Port(str(tmp_path / "radio"), 57600, reports.append)
    assert (port.read(), "radio is missing; plug it in" in port.trouble) == (b"", True)

    terminal = Terminal(tmp_path / "radio")
    for _ in range(2):
        wait_until(lambda: port.read() or port.is_open)
        terminal.write(EVERY_BYTE)
        assert read_all(port, 256) == EVERY_BYTE
        port.write(EVERY_BYTE)
        assert terminal.read(wait_s=60) == EVERY_BYTE
        pull = threading.Timer(0.05 * (call == "waiting read"), terminal.plug, [False])
        pull.start()
        while port.is_open:
            if call == "write":
                port.write(bytes(100_000))
            else:
                assert port.read(wait_s=0.2 * (call == "waiting read")) == b""
        pull.join()
        assert "was unplugged" in reports[-1]
        terminal.plug(True)
    assert "is open again" in reports[1]
    terminal.plug(False)


def test_a_port_that_stays_missing_is_reported_once(tmp_path):
    reports = []
    port = Port(str(tmp_path / "radio"), 57600, reports.append)
    wait_until(lambda: port.read() or reports)
    port.read(wait_s=0.3)
    assert [report.count("is missing") for report in reports] == [1]


def test_a_busy_port_is_named_and_taken_when_it_is_free(tmp_path):
    terminal = Terminal(tmp_path / "radio")
    port = Port(str(tmp_path / "radio"), 57600, print)
    with open_serial(port.url, 57600):
        assert "is busy; end the program" in wait_until(lambda: port.read() or port.trouble)
    wait_until(lambda: port.read() or port.is_open)
    terminal.plug(False)


def test_a_forbidden_port_names_the_group_to_join():
    script = """
import os
from dcem_link.port import Port
_, line = os.openpty()
port = Port(os.ttyname(line), 57600, print)
os.chmod(port.url, 0)
if os.geteuid() == 0:
    os.seteuid(65534)
port.read()
print(port.trouble)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "is forbidden to this user; run `sudo usermod -aG" in said


def test_what_is_no_port_is_named(tmp_path):
    (tmp_path / "notes").touch()
    assert "is not a serial device" in trouble_of(tmp_path / "notes")
    assert "is not a serial device" in trouble_of(tmp_path)
    assert "correct the URL" in trouble_of("telepathy://robot")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "Connection refused" in trouble_of(f"socket://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_board_that_restarts_when_opened_is_noticed(tmp_path):
    terminal, reports = Terminal(tmp_path / "radio"), []
    port = Port(str(tmp_path / "radio"), 57600, reports.append)
    port.read()
    terminal.write(b"\xfe\xffrst:0x1 (POWERON_RESET)\r\n")
    wait_until(lambda: port.read() and reports)
    assert "printed 'rst:0x1 (POWERON_RESET)' on opening, so its board restarts" in reports[0]
    terminal.plug(False)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_port_on_a_server_is_dialled_again_when_the_server_hangs_up(scheme):
    def echo_twice(server):
        for _ in range(2):
            connection, _ = server.accept()
            with connection, connection.makefile("wb", 0) as out, contextlib.suppress(OSError):
                telnet = scheme == "rfc2217" and rfc2217.PortManager(
                    serial.serial_for_url("loop://"), out
                )
                while not hang_up.is_set() and (data := connection.recv(4096)):
                    out.write(
                        b"".join(telnet.escape(b"".join(telnet.filter(data)))) if telnet else data
                    )
            hang_up.clear()

    hang_up = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=echo_twice, args=[server], daemon=True).start()
        port = Port(f"{scheme}://127.0.0.1:{server.getsockname()[1]}", 57600, print)
        for _ in range(2):
            wait_until(lambda: port.read() or port.is_open)
            port.write(EVERY_BYTE)
            assert read_all(port, 256) == EVERY_BYTE
            hang_up.set()
            wait_until(lambda: port.write(b"?") or (port.read() and False) or not port.is_open)
            assert "was unplugged" in port.trouble
