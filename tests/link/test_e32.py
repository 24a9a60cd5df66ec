"""The collector's E32, behind real pyserial: RFC 2217 carries the modem lines, as USB would."""

import contextlib
import socket
import threading

import pytest
from serial import rfc2217
from serial.urlhandler import protocol_loop

from dcem_link.e32 import modem_address, radio_port
from dcem_link.frames import Frame, Poll, Wake, address_of
from dcem_sim.ros.terminal import Terminal
from support import field, wait_until

POND = address_of("pond")
CALL, POLL = (Frame(POND, 1, body).encode() for body in (Wake(), Poll(0, 0, 0)))
SLEEPING = field((0, 0), version=2, sensors={"preset": "esp32_e32"})


class E32:
    """As its manual has it. `packets` are (address, channel, whether with a preamble, bytes)."""

    def __init__(self, *, wired):
        self.lines, self._wired = protocol_loop.Serial("loop://"), wired
        self.settings, self.packets = bytes.fromhex("00001a1744"), []

    def take(self, data):
        m0, m1 = (self._wired and not on for on in (self.lines.rts, self.lines.dtr))
        if m0 and m1:
            assert self.lines.baudrate == 9600
            self.settings = data[1:] if data[0] == 0xC2 else self.settings
            return b"\xc0" + self.settings
        assert not m1
        header = data[:3] if self.settings[4] & 0x80 else b""
        target = header or self.settings[:2] + self.settings[3:4]
        self.packets.append((int.from_bytes(target[:2]), target[2], m0, data[len(header) :]))
        return b""


@contextlib.contextmanager
def served(modem):
    def serve():
        connection, _ = server.accept()
        with connection, connection.makefile("wb", 0) as out, contextlib.suppress(OSError):
            telnet = rfc2217.PortManager(modem.lines, out)
            while received := connection.recv(4096):
                if data := b"".join(telnet.filter(received)):
                    out.write(b"".join(telnet.escape(modem.take(data))))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rfc2217://127.0.0.1:{server.getsockname()[1]}"


def exchange(modem, reports):
    with (
        served(modem) as url,
        contextlib.closing(radio_port(SLEEPING, url, 19_200, reports.append)) as port,
    ):
        wait_until(lambda: port.read() or port.is_open)
        modem.packets.clear()
        for count, frame in enumerate((CALL, POLL, CALL), start=1):
            port.write(frame)
            wait_until(lambda: len(modem.packets) == count)  # noqa: B023
        assert (port.read(), modem.lines.baudrate) == (b"", 19_200)
    return modem.packets


def test_version_2_counts_what_an_e32_draws_while_it_sends():
    old, new = (field((0, 0), version=v, radio={"preset": "e32"}).radio for v in (1, 2))
    assert old.tx_j_per_bit == 50e-9
    assert new.tx_j_per_bit * new.rate_bps == pytest.approx(0.4)


def test_only_a_call_has_a_preamble_and_it_goes_to_one_sensors_modem():
    modem, reports = E32(wired=True), []
    call = (modem_address(POND), 0x17, True, CALL)
    assert exchange(modem, reports) == [call, (0xFFFF, 0x17, False, POLL), call]
    assert (modem.settings.hex(), reports) == ("ffff1a17fc", [])


def test_a_modem_whose_mode_pins_are_tied_low_is_named_and_still_carries_frames():
    reports = []
    assert [packet[3] for packet in exchange(E32(wired=False), reports)] == [CALL, POLL, CALL]
    assert "wire the adapter's RTS to M0" in reports[0]


@pytest.mark.parametrize("scenario", [SLEEPING, field((0, 0))])
def test_a_line_with_no_modem_lines_carries_the_frames_alone(tmp_path, scenario):
    terminal, reports = Terminal(tmp_path / "radio"), []
    port = radio_port(scenario, str(tmp_path / "radio"), 9600, reports.append)
    for frame in (CALL, POLL):
        port.write(frame)
        assert terminal.read(wait_s=60) == frame
    terminal.write(POLL)
    assert (port.read(wait_s=60), reports) == (POLL, [])
    terminal.plug(False)
