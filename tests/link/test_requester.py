"""The collector's end of the radio, with the test as everyone else on the channel."""

import pytest

from dcem_link.frames import (
    Chunk,
    Frame,
    FrameReader,
    Poll,
    Refused,
    Seal,
    Status,
    Welcome,
    address_of,
)
from dcem_link.keys import sensor_key
from dcem_link.requester import Requester
from support import field

POND, STATUS, FLEET_KEY = address_of("pond"), Status(1, 0, 0), b"f" * 32
OVERHEARD = Frame(address_of("gate"), 1, STATUS).encode()


def calling(key=None, **radio):
    line = Requester(field(radio=radio).radio, key)
    line.receive(0, b"")
    line.call(POND)
    return line


def sent(line, body=Poll(0, 0, 0)):  # noqa: B008
    line.send(body)
    (request,) = FrameReader().feed(line.take_outgoing())
    return request


def open_session(line):
    hello = sent(line)
    seal = Seal(sensor_key(FLEET_KEY, POND), hello.body.nonce + b"sensor!!")
    welcome = hello.reply(Welcome(b"sensor!!", 1, 0, 0, 0, 0, 1))
    assert line.receive(0, welcome.encode(seal)) == [welcome.body]
    return seal


def test_only_the_reply_to_the_request_in_flight_counts():
    line = calling()
    request = sent(line)
    late = Frame(POND, request.exchange - 1, STATUS)
    overheard = Frame(address_of("gate"), request.exchange, STATUS)
    assert line.receive(0.1, late.encode() + overheard.encode() + request.encode()) == []
    assert not line.ready
    assert line.receive(0.2, request.reply(STATUS).encode() * 2) == [STATUS]
    assert line.ready


def test_under_a_key_no_record_can_be_planted():
    line = calling(FLEET_KEY)
    earlier = open_session(line)
    line.call(POND)
    seal = open_session(line)
    chunk = sent(line).reply(Chunk(1, 0, 1, True, b"false"))
    neighbours = Seal(sensor_key(FLEET_KEY, address_of("gate")), seal.session)
    for forgery in (None, earlier, neighbours, Seal(b"guess", seal.session)):
        assert line.receive(0, chunk.encode(forgery)) == []
    assert line.receive(0, chunk.encode(seal)) == [chunk.body]


def test_a_welcome_to_an_earlier_hello_opens_no_session():
    line = calling(FLEET_KEY)
    earlier = open_session(line)
    line.call(POND)
    welcome = sent(line).reply(Welcome(b"sensor!!", 1, 0, 0, 0, 0, 1))
    assert line.receive(0, welcome.encode(earlier)) == []


@pytest.mark.parametrize("trick", ["chatter", "refusals", "welcomes only"])
def test_nobody_can_hold_a_collector_at_a_stop_for_ever(trick):
    line, now_s = calling(FLEET_KEY), 0.0
    while not (line.ready and line.exhausted):
        now_s += 0.2
        assert now_s < 100
        if line.ready and trick == "welcomes only":
            open_session(line)
        reply = sent(line).reply(Refused(True)).encode() if line.ready else b""
        line.receive(now_s, OVERHEARD if trick == "chatter" else reply)


def test_a_chunk_played_over_and_over_ends_the_reply():
    line = calling(FLEET_KEY)
    seal = open_session(line)
    chunk = sent(line).reply(Chunk(1, 0, 2, False, b"true"))
    assert len(line.receive(0, chunk.encode(seal) * 100)) == 32
    assert line.ready


@pytest.mark.parametrize(("preset", "waits"), [("e32", True), ("xbee", False)])
def test_a_radio_that_does_not_listen_is_kept_quiet_while_others_talk(preset, waits):
    line = calling(preset=preset)
    line.receive(1, OVERHEARD)
    assert line.ready != waits
    line.receive(10, b"")
    assert line.ready
