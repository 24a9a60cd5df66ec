import hashlib
import hmac
import random
import re
import struct
import tracemalloc
import zlib

import pytest
from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from dcem_link import batches
from dcem_link.frames import (
    MAX_FRAME_BYTES,
    Chunk,
    Describe,
    Description,
    Frame,
    FrameReader,
    Hello,
    Poll,
    Read,
    Refused,
    Seal,
    Status,
    Switch,
    Switched,
    Wake,
    Welcome,
    address_of,
    chunk_room,
)
from dcem_link.keys import sensor_key
from support import ROOT

ADDRESS = address_of("pond")
KEY = sensor_key(bytes(range(32)), ADDRESS)
SESSION = Seal(KEY, b"collect!" + b"sensor!!")
READ = Read(3, 100, 33, 860)
BATCH = batches.pack(
    3, [(1000.0, b"\x01\x02"), (1032.0, b"\x03\x04"), (1063.999, b"\x05\x06")], READ
)
VECTORS = {
    "Poll": (Frame(ADDRESS, 1, Poll(1_100_000, 3, 3)), None),
    "Status": (Frame(ADDRESS, 1, Status(9.5, 3, 6)), None),
    "Read": (Frame(ADDRESS, 2, READ), None),
    "Chunk": (Frame(ADDRESS, 2, batches.cut(BATCH, READ)[0]), None),
    "Switch": (Frame(ADDRESS, 3, Switch(3000)), None),
    "Switched": (Frame(ADDRESS, 3, Switched(True, 0.5)), None),
    "Refused": (Frame(ADDRESS, 1, Refused(True)), None),
    "Wake": (Frame(ADDRESS, 1, Wake()), None),
    "Describe": (Frame(ADDRESS, 6, Describe()), None),
    "Description": (Frame(ADDRESS, 6, Description(2, 1, 4000, 600_000, 0)), None),
    "Hello": (Frame(ADDRESS, 4, Hello(b"collect!")), Seal(KEY)),
    "Welcome": (Frame(ADDRESS, 4, Welcome(b"sensor!!", 9.5, 3, 3, 6, 0, 2)), SESSION),
    "SealedPoll": (Frame(ADDRESS, 5, Poll(1_100_000, 3, 3)), SESSION),
}
seeded = settings(derandomize=True, deadline=None)


def documented():
    page = (ROOT / "docs/protocol.md").read_text()
    return {
        name: bytes.fromhex(text)
        for name, text in re.findall(r"^(\w+) +([0-9a-f]{12,})$", page, re.M)
    }


def test_the_manuals_vectors_are_what_is_sent():
    frames = {name: frame.encode(seal) for name, (frame, seal) in VECTORS.items()}
    assert documented() == {"address": ADDRESS, "key": KEY, "batch": BATCH, **frames}


def test_a_sealed_frame_can_be_made_from_the_manuals_words_alone():
    address = hashlib.sha256(b"pond").digest()[:6]
    key = hmac.digest(bytes(range(32)), b"dcem sensor" + address, "sha256")
    content = b"\x30" + address + struct.pack("<HqII", 5, 1_100_000, 3, 3)
    check = hmac.digest(key, b"\x10collect!sensor!!" + content, "sha256")[:8]
    assert b"\0" + cobs.encode(content + check) + b"\0" == documented()["SealedPoll"]


def test_frames_survive_arriving_a_byte_at_a_time():
    reader = FrameReader()
    stream = b"".join(frame.encode(seal) for frame, seal in VECTORS.values())
    heard = [frame for byte in stream for frame in reader.feed(bytes([byte]))]
    assert heard == [frame for frame, _ in VECTORS.values()]


@pytest.mark.parametrize("packet_bytes", [58, 84, 252])
@pytest.mark.parametrize("seal", [None, SESSION])
def test_every_frame_fits_one_radio_packet(packet_bytes, seal):
    chunk = Chunk(9, 0, 1, True, b"\x01" * chunk_room(packet_bytes, sealed=bool(seal)))
    frames = [Frame(ADDRESS, 1, chunk), *(frame for frame, _ in VECTORS.values())]
    assert max(len(frame.encode(seal)) for frame in frames) == packet_bytes


@pytest.mark.parametrize(("frame", "seal"), VECTORS.values(), ids=VECTORS)
def test_no_flipped_bit_gets_through_or_harms_the_next_frame(frame, seal):
    encoded, following = frame.encode(seal), VECTORS["Poll"][0]
    for bit in range(8, 8 * (len(encoded) - 1)):
        damaged = bytearray(encoded)
        damaged[bit // 8] ^= 1 << bit % 8
        *others, last = FrameReader().feed(bytes(damaged) + following.encode())
        assert last == following
        assert all(other.sealed and not (seal or SESSION).verifies(other) for other in others)


@seeded
@given(st.lists(st.binary(max_size=600), max_size=5))
def test_noise_before_a_frame_is_skipped(noise):
    reader, (frame, _) = FrameReader(), VECTORS["Status"]
    assert not any(
        SESSION.verifies(f) or not f.sealed for piece in noise for f in reader.feed(piece)
    )
    assert reader.feed(frame.encode())[-1:] == [frame]


def test_whatever_has_a_true_checksum_is_read_as_it_was_sent_or_dropped():
    chance, accepted = random.Random(1), 0
    for _ in range(20_000):
        content = bytes([0x20 | chance.randrange(16)]) + chance.randbytes(chance.randrange(42))
        sent = b"\0" + cobs.encode(content + struct.pack("<I", zlib.crc32(content))) + b"\0"
        for frame in FrameReader().feed(sent):
            accepted += 1
            assert (frame.address, len(frame.encode())) == (content[1:7], len(sent))
    assert accepted > 500


def test_decoders_take_bounded_memory():
    reader, assembler, chance = FrameReader(), batches.BatchAssembler("pond"), random.Random(1)
    tracemalloc.start()
    for number in range(3000):
        reader.feed(b"x" * 10_000)
        assembler.add(Chunk(number // 1000, chance.randrange(254), 255, False, bytes(231)))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 255 * MAX_FRAME_BYTES + 60_000


@seeded
@given(st.binary(max_size=60), st.integers(0, 6))
def test_any_bytes_at_all_make_whole_records_or_no_batch(rest, count):
    data = struct.pack("<IHq", 7, count, 0) + rest
    batch = batches.BatchAssembler("pond").add(batches.cut(data, Read(0, 0, 227, 0))[0])
    assert batch is None or (
        len(batch.made_s) == count and len(batch.payloads) % max(count, 1) == 0
    )


@seeded
@given(
    st.lists(st.integers(-(2**42), 2**42), min_size=1, max_size=300),
    st.sampled_from([1, 64, 4096]),
    st.sampled_from([33, 59, 227]),
    st.integers(0, 99),
)
def test_a_batch_is_rebuilt_from_resends_of_only_what_was_lost(times_ms, record_bytes, size, seed):
    chance = random.Random(seed)
    records = [(time_ms / 1000, chance.randbytes(record_bytes)) for time_ms in times_ms]
    packed = batches.pack(40, records, Read(40, 999, size, 0))
    assembler, batch, arrived = batches.BatchAssembler("pond"), None, 0
    while batch is None:
        for chunk in batches.cut(packed, Read(40, 999, size, 0, *assembler.missing)):
            if chance.random() < 0.5:
                batch, arrived = assembler.add(chunk), arrived + 1
    assert arrived == -(-len(packed) // size)
    assert arrived <= 32 or len(batch.made_s) == 1
    made_s, payloads = zip(*records[: len(batch.made_s)], strict=True)
    assert (batch.first_seq, batch.made_s, batch.payloads) == (40, made_s, b"".join(payloads))


def test_chunks_of_two_batches_are_never_mixed():
    read = Read(0, 1, 227, 0)
    old, new = (batches.cut(batches.pack(n, [(0.0, bytes([n]) * 300)], read), read) for n in (1, 2))
    assembler = batches.BatchAssembler("pond")
    assert assembler.add(old[0]) is None
    assert assembler.add(new[1]) is None
    assert assembler.add(new[0]).payloads == b"\x02" * 300
