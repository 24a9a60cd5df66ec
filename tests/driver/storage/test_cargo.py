"""Custody on board: what is handed over first, and what is erased."""

import pytest

from dcem_core.run.messages import RecordBatch
from dcem_mdc_driver.storage.cargo import Cargo, read_cargo
from support import fill_disk


def batch(sensor, first_seq, size=19_984):
    """Two records, which with their times take 20,000 bytes of a handover's 48,000."""
    return RecordBatch(sensor, first_seq, (first_seq + 0.5, first_seq + 1.5), bytes(size))


BATCHES = [batch("a", 0), batch("b", 6), batch("a", 2), batch("a", 4)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mdc1.sqlite"


@pytest.fixture
def cargo(path):
    cargo = Cargo(path)
    for each in BATCHES:
        cargo.add(each)
    return cargo


def test_it_knows_what_it_has_of_each_sensor(cargo, path):
    for opened in (cargo, Cargo(path)):
        assert [opened.stored_seq(name) for name in "abc"] == [6, 8, 0]
        assert sorted(opened.oldest_made_s.values()) == [0.5, 6.5]
        assert (opened.records, opened.payload_bytes) == (8, 4 * 19_984)


def test_the_oldest_records_are_handed_over_first(cargo):
    """A receipt covers every record below the sink's highest, so none may be overtaken."""
    for oldest in (BATCHES[:2], BATCHES[2:], []):
        handover = cargo.next_handover()
        assert list(handover.values()) == oldest
        cargo.release(list(handover))


def test_a_release_erases_from_the_disk_only_what_the_sink_has(cargo, path):
    cargo.release([])
    assert read_cargo(path) == BATCHES
    cargo.release(list(cargo.next_handover()))
    assert (read_cargo(path), cargo.records) == (BATCHES[2:], 4)


@pytest.mark.parametrize(("size", "count"), [(27_984, 2), (27_986, 1)])
def test_a_handover_fits_in_one_datagram(path, size, count):
    cargo = Cargo(path)
    cargo.add(batch("a", 0))
    cargo.add(batch("a", 2, size))
    assert len(cargo.next_handover()) == count


def test_a_batch_larger_than_a_handover_goes_alone(path):
    cargo = Cargo(path)
    cargo.add(batch("a", 0, 60_000))
    cargo.add(batch("a", 2, 2))
    assert [each.first_seq for each in cargo.next_handover().values()] == [0]


def test_on_a_full_disk_a_batch_is_not_counted_as_stored(cargo):
    fill_disk(cargo)
    with pytest.raises(Exception, match="full"):
        cargo.add(batch("c", 0))
    assert (cargo.stored_seq("c"), cargo.records) == (0, 8)
