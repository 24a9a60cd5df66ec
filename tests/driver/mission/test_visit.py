"""How a charge ends. The paper's charger gives 2 W, and its sensors hold 20 J."""

import pytest

from dcem_core.run.messages import Outcome, TripVisit
from dcem_link.batches import BatchAssembler
from dcem_link.frames import Poll
from rig import Rig, Unsupervised
from support import field


def charge_with(fleet, received):
    """Makes the sensor take `received(level_j, offered_j)` of each step's charge."""
    (sensor,) = fleet.world.sensors.values()
    charge = sensor.charge
    sensor.charge = lambda now_s, offered_j: charge(now_s, received(sensor.level_j, offered_j))


def visit(path, received, stop, **sensors):
    fleet = Unsupervised(path, field((10, 0), sensors={"initial_j": 2, **sensors}))
    charge_with(fleet, received)
    (report,) = fleet.tour(stop)
    return report, report.ended_s - report.began_s


@pytest.mark.parametrize("plateau_j", [4, 17.6])
def test_a_level_that_stops_rising_ends_the_stop_within_seconds(tmp_path, plateau_j):
    """The gain was judged from the first reading, so the charger stayed on until that was lost."""
    report, stay_s = visit(
        tmp_path, lambda level_j, j: j * (level_j < plateau_j), TripVisit("s1", target_j=18.9)
    )
    assert report.outcome is Outcome.NOT_CHARGED
    assert 2 < stay_s - (plateau_j - 2) / 2 < 6


def test_a_charger_that_fails_during_a_stop_is_announced_at_once(tmp_path):
    scenario = field((10, 0), deadline_s=300, sensors={"initial_j": 2, "idle_w": 0.03})
    fleet = Rig(tmp_path, scenario, {"mdc1": ["s1"]})
    charge_with(fleet, lambda level_j, j: j * (level_j < 5))
    fleet.until(lambda: fleet.alerted("charger"), within_s=20)
    assert fleet.alerted("charger")[0].subject == "mdc1"


@pytest.mark.parametrize(
    ("share", "outcome", "stay_s"),
    [(0.5, "SERVED", 16), (0.3, "OVERSTAYED", 25), (0.2, "NOT_CHARGED", 4)],
)
def test_a_slow_charge_goes_on_until_the_longest_stay(tmp_path, share, outcome, stay_s):
    """16 J should take 8 s, so the longest stay is twice that and 8 s more."""
    report, took_s = visit(tmp_path, lambda _, j: share * j, TripVisit("s1", target_j=18))
    assert (report.outcome.name, took_s) == (outcome, pytest.approx(stay_s, abs=1.3))
    assert report.records == 1


def test_a_target_above_the_battery_is_met_once_it_is_nearly_full(tmp_path):
    report, stay_s = visit(tmp_path, lambda _, j: j, TripVisit("s1", target_j=1e9))
    assert (report.outcome, stay_s) == (Outcome.SERVED, pytest.approx(9.3, abs=1))


def test_the_shortest_stay_is_kept_although_the_target_is_reached(tmp_path):
    report, stay_s = visit(tmp_path, lambda _, j: j, TripVisit("s1", stay_s=60, target_j=5))
    assert (report.outcome, stay_s) == (Outcome.SERVED, pytest.approx(60, abs=0.3))


def test_a_sensor_that_outruns_the_charger_is_pulled_and_left(tmp_path):
    stop = TripVisit("s1", target_j=19)
    report, stay_s = visit(tmp_path, lambda _, j: j, stop, initial_j=18, idle_w=2.5)
    assert (report.outcome, stay_s) == (Outcome.SERVED, pytest.approx(2, abs=0.3))


def polls_of(fleet):
    """A list that fills with each poll, and the time when it was sent."""
    polls, send = [], fleet.mission.radio.send

    def note(body):
        polls.extend([(fleet.world.now_s, body)] * isinstance(body, Poll))
        send(body)

    fleet.mission.radio.send = note
    return polls


def test_topping_up_polls_once_a_second_and_when_the_target_should_be_reached(tmp_path):
    fleet = Unsupervised(tmp_path, field((10, 0), sensors={"initial_j": 2}))
    polls = polls_of(fleet)
    (report,) = fleet.tour(TripVisit("s1", target_j=13.3))
    times_s = [at_s - report.began_s for at_s, _ in polls]
    assert times_s == pytest.approx([0, 0.4, 1.8, 3.0, 4.2, 5.4, 6.0], abs=0.25)
    assert (report.level_before_j, report.level_after_j) == pytest.approx((2, 14), abs=0.45)


def test_a_poll_gives_the_fleets_time_at_its_arrival_and_names_what_is_stored(tmp_path):
    fleet = Unsupervised(tmp_path, field((100, 0), radio={"latency_s": 0.3}))
    polls, step = polls_of(fleet), fleet.mission.step
    fleet.mission.step = lambda inputs: step(inputs._replace(fleet_ahead_s=500))
    (report,) = fleet.tour(TripVisit("s1", receipt_seq=3))
    assert [poll.time_ms / 1000 - at_s for at_s, poll in polls] == pytest.approx(
        [500.3] * len(polls)
    )
    assert [(poll.receipt_seq, poll.stored_seq) for _, poll in polls[:2]] == [(3, 3), (3, 10)]
    assert (report.records, report.stored_seq) == (7, 10)


@pytest.mark.parametrize(("room", "outcome"), [(10, Outcome.SERVED), (9, Outcome.STORE_FULL)])
def test_a_store_that_just_holds_the_records_is_not_too_small(tmp_path, room, outcome):
    fleet = Unsupervised(tmp_path, field((100, 0), collectors={"storage_bytes": 64 * room + 63}))
    (report,) = fleet.tour("s1")
    assert (report.outcome, report.records) == (outcome, room)


def test_a_sensor_that_answers_but_never_completes_a_batch_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(BatchAssembler, "add", lambda *_: None)
    (report,) = Unsupervised(tmp_path, field((100, 0))).tour("s1")
    assert (report.outcome, report.records) == (Outcome.NO_ANSWER, 0)
    assert report.ended_s - report.began_s == pytest.approx(52 * 0.2, abs=0.1)


def test_room_for_one_record_is_used(tmp_path):
    (report,) = Unsupervised(tmp_path, field((100, 0), collectors={"storage_bytes": 64})).tour("s1")
    assert (report.outcome, report.records) == (Outcome.STORE_FULL, 1)


@pytest.mark.parametrize(("keys", "share"), [({"initial_j": 10}, 0.15), ({"idle_w": 1.5}, 0)])
def test_too_little_gain_is_noticed_at_any_level_and_on_a_hungry_sensor(tmp_path, keys, share):
    stop = TripVisit("s1", target_j=18)
    report, _ = visit(tmp_path, lambda _, j: share * j, stop, **{"initial_j": 16, **keys})
    assert report.outcome is Outcome.NOT_CHARGED
