"""The order in which readings go out, and the place that has been reached."""

import zipfile

import pytest

from dcem_core import InputError
from dcem_core.run.folder import RunFolder
from dcem_core.run.messages import RecordBatch
from dcem_sink.readings.feed import PAGE_READINGS, Feed
from dcem_sink.store import RecordStore
from stocked import SOIL, StockedRun, packed, scenario_with
from support import ROOT


@pytest.fixture
def run(tmp_path):
    return StockedRun(tmp_path / "run")


def drained(feed):
    sent = []
    while page := feed.next_page():
        assert len(page) <= PAGE_READINGS
        sent += [(reading.sensor, reading.seq) for reading in page]
        feed.acknowledge()
    return sent


def of(sensor, seqs):
    return [(sensor, seq) for seq in seqs]


def test_records_that_come_late_and_out_of_order_are_sent_too(run):
    feed = Feed(run.folder, "test")
    run.count_up("pond", range(100, 550))
    run.count_up("gate", range(3))
    run.count_up("pond", range(540, 560))
    run.count_up("pond", range(540, 560))
    assert drained(feed) == [
        *of("pond", range(100, 550)),
        *of("gate", range(3)),
        *of("pond", range(550, 560)),
    ]
    run.count_up("pond", range(50, 100))
    assert drained(feed) == of("pond", range(50, 100))


def test_one_handover_may_hold_a_sensors_batches_in_any_order(run):
    batches = [
        RecordBatch("pond", first, (1.0,) * count, packed(1) * count)
        for first, count in ((4, 2), (0, 8), (7, 3))
    ]
    assert run.sink.deliver(2e9, "mdc1", batches)
    assert set(drained(Feed(run.folder, "test"))) == set(of("pond", range(10)))


def test_only_an_acknowledgement_moves_the_place_and_each_destination_has_its_own(run):
    run.count_up("pond", range(500))
    feed = Feed(run.folder, "test")
    assert feed.next_page() == feed.next_page()
    feed.acknowledge()
    feed.next_page()
    assert drained(Feed(run.folder, "test")) == of("pond", range(PAGE_READINGS, 500))
    assert drained(Feed(run.folder, "test")) == []
    assert len(drained(Feed(run.folder, "other"))) == 500


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 1, "arrival": 1, "seq": 2, "delivered_s": 7}']
)
def test_a_place_that_is_damaged_or_of_another_store_skips_nothing(run, text):
    run.count_up("pond", range(3))
    drained(Feed(run.folder, "test"))
    (place,) = run.path.glob("state/*.json")
    place.write_text(text)
    assert len(drained(Feed(run.folder, "test"))) == 3


def test_a_rewind_goes_by_arrival_and_never_forward(run):
    run.count_up("pond", range(2), at_s=3000)
    run.count_up("gate", range(2), at_s=4000)
    feed = Feed(run.folder, "test")
    feed.rewind("2026-03-27T01:00Z")
    assert len(drained(feed)) == 4
    feed.rewind("2026-03-27T01:00Z")
    assert drained(Feed(run.folder, "test")) == of("gate", range(2))
    with pytest.raises(InputError):
        feed.rewind("soon")
    feed.rewind("")
    assert len(drained(feed)) == 4


def test_it_follows_a_change_of_fields(run):
    feed = Feed(run.folder, "test")
    run.revise(300, scenario_with(SOIL | {"name": "depth_m"}))
    run.count_up("pond", range(2))
    assert [reading.layout.names[0] for reading in feed.next_page()] == ["soil_c", "depth_m"]


def test_a_released_store_is_sent_whole_once_a_sink_goes_on_with_it(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/released/d515e35.zip") as archive:
        archive.extractall(tmp_path)
    folder = RunFolder.open(tmp_path / "finished")
    feed = Feed(folder, "test")
    assert drained(feed) == []
    sink = RecordStore(folder.records_file, 0)
    sent = drained(feed)
    assert len(set(sent)) == sink.state().delivered > 0
    sink.deliver(9000, "mdc1", [RecordBatch("new", 0, (1.0,), b"x")])
    assert drained(Feed(folder, "test")) == [("new", 0)]
    assert drained(Feed(folder, "other")) == [*sent, ("new", 0)]
