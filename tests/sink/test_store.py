import csv
import io
import json

import pytest

from dcem_core.run.messages import RecordBatch, SinkState
from dcem_sink.export import export
from dcem_sink.store import RecordStore
from support import fill_disk

FIRST = RecordBatch('pond, "north"', 0, (101.0, 102.0), b"\x00\x01\xfe\xff")
OVERLAPPING = RecordBatch(FIRST.sensor, 1, (102.0, 103.0), b"\xfe\xff\x0a\x0b")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "records.sqlite"


def exported(path, form):
    out = io.StringIO()
    export(path, form, out)
    return out.getvalue().splitlines()


def test_each_record_is_kept_once_as_it_first_came(path):
    store = RecordStore(path, started_s=100)
    assert store.deliver(110, "mdc1", [FIRST])
    assert store.deliver(120, "mdc2", [OVERLAPPING, FIRST])
    assert exported(path, "csv") == [
        "sensor,seq,made_s,delivered_s,collector,payload",
        '"pond, ""north""",0,1.0,10.0,mdc1,0001',
        '"pond, ""north""",1,2.0,10.0,mdc1,feff',
        '"pond, ""north""",2,3.0,20.0,mdc2,0a0b',
    ]
    assert json.loads(exported(path, "jsonl")[2]) == {
        "sensor": FIRST.sensor,
        "seq": 2,
        "made_s": 3,
        "delivered_s": 20,
        "collector": "mdc2",
        "payload": "0a0b",
    }
    assert store.state() == RecordStore(path, started_s=100).state()
    assert (store.state().delivered, store.state().receipt_seqs) == (3, (3,))


def test_a_full_disk_stops_receipts_and_loses_nothing_that_had_one(path):
    store = RecordStore(path, started_s=0)
    store.deliver(110, "mdc1", [FIRST])
    make_room = fill_disk(store)
    large = RecordBatch(FIRST.sensor, 2, (103.0,) * 500, bytes(500 * 64))
    assert not store.deliver(120, "mdc1", [large])
    assert (store.state().receipt_seqs, store.error) == ((2,), "database or disk is full")
    assert len(exported(path, "jsonl")) == 2
    make_room()
    assert store.deliver(130, "mdc1", [large])
    assert store.state().receipt_seqs == (502,)


def test_a_malformed_batch_is_refused_with_all_that_came_with_it(path):
    store = RecordStore(path, started_s=0)
    assert not store.deliver(110, "mdc1", [FIRST, RecordBatch("gate", 0, (1.0, 2.0), b"odd")])
    assert exported(path, "jsonl") == []


def test_a_receipt_never_goes_back_and_an_empty_batch_gives_none(path):
    store = RecordStore(path, started_s=100)
    assert store.deliver(110, "mdc1", [OVERLAPPING, FIRST, RecordBatch("gate", 9, (), b"")])
    assert store.state() == SinkState(3, (FIRST.sensor,), (3,), "")


def test_a_sink_that_starts_again_has_every_sensors_receipt(path):
    firsts = {"b": 7, "a": 0, "é": 2**31, "ab": 3}
    batches = [RecordBatch(name, seq, (1.0, 2.0), b"xy") for name, seq in firsts.items()]
    RecordStore(path, started_s=0).deliver(110, "mdc1", batches)
    state = RecordStore(path, started_s=0).state()
    receipts = dict(zip(state.sensors, state.receipt_seqs, strict=True))
    assert (state.delivered, receipts) == (8, {name: seq + 2 for name, seq in firsts.items()})


def test_a_long_export_is_whole_and_has_times_to_the_millisecond(path):
    made_s = tuple(31_536_000.0004 + 0.125 * seq for seq in range(2500))
    batch = RecordBatch("a\nb", 0, made_s, bytes(2500))
    RecordStore(path, started_s=0).deliver(4e7, "mdc1", [batch])
    wanted = [(batch.sensor, seq, round(at_s, 3)) for seq, at_s in enumerate(made_s)]
    lines = [f"{line}\n" for line in exported(path, "csv")]
    for rows in (csv.DictReader(lines), map(json.loads, exported(path, "jsonl"))):
        assert [(row["sensor"], int(row["seq"]), float(row["made_s"])) for row in rows] == wanted


@pytest.mark.parametrize(("first_seq", "stored"), [(2**32 - 2, True), (2**32 - 1, False)])
def test_numbers_have_to_fit_a_receipt(path, first_seq, stored):
    batch = RecordBatch("gate", first_seq, (1.0,), b"x")
    assert RecordStore(path, started_s=0).deliver(110, "mdc1", [batch]) == stored
