"""Requests, the charger's lease, and real serial ports."""

from dcem_link.charger import LEASE_S, ChargerControl, ChargerSwitch
from dcem_link.frames import Frame, FrameReader, Poll, Status, address_of
from dcem_link.port import Port
from dcem_link.requester import Requester
from dcem_sim.terminal import Terminal
from support import wait_until

POND = address_of("pond")


def test_only_the_reply_to_the_request_in_flight_counts():
    line = Requester(rate_bps=9600)
    line.send(0, POND, Poll(0, 0, 0))
    (request,) = FrameReader().feed(line.take_outgoing())
    status = Status(1, 0, 0)
    late = Frame(POND, request.exchange - 1, status)
    overheard = Frame(address_of("gate"), request.exchange, status)
    assert line.receive(0.1, late.encode() + overheard.encode() + request.encode()) == []
    assert not line.ready(0.1)
    assert line.receive(0.2, request.reply(status).encode() * 2) == [status]
    assert line.ready(0.2)


def test_the_charger_stays_on_while_renewed_and_goes_off_when_the_driver_is_silent():
    control, switch, reply = ChargerControl(), ChargerSwitch(), b""
    control.aim(POND)
    for now_s in range(10):
        reply = switch.receive(now_s, control.step(now_s, reply))
        assert switch.aimed_at(now_s + 0.99) == POND
    assert switch.aimed_at(9 + LEASE_S) is None


def test_switching_off_is_repeated_until_it_is_confirmed():
    control, switch = ChargerControl(), ChargerSwitch()
    control.aim(POND)
    switch.receive(0, control.step(0, b""))
    control.aim(None)
    assert control.step(0.1, b"")  # Lost on the line.
    reply = switch.receive(1.1, control.step(1.1, b""))
    assert switch.aimed_at(1.1) is None
    assert control.step(5, reply) == b""
    assert control.confirmed_off


def test_a_port_outlasts_being_missing_and_being_pulled_out(tmp_path):
    reports = []
    port = Port(str(tmp_path / "radio"), 57600, reports.append)
    wait_until(lambda: port.read() or reports)
    assert "radio is down" in reports[0]

    terminal = Terminal(tmp_path / "radio")
    for _ in range(2):
        wait_until(lambda: port.read() or port.is_open)
        every_byte = bytes(range(256))
        terminal.write(every_byte)
        assert port.read(wait_s=60) == every_byte
        port.write(every_byte)
        assert terminal.read(wait_s=60) == every_byte
        terminal.plug(False)
        port.write(b"into the void")
        assert (port.read(), port.is_open) == (b"", False)
        terminal.plug(True)
    terminal.plug(False)
