"""Whole visits over each modem, as the simulated air limits it."""

import pytest

from dcem_core.model.radios import RADIOS
from dcem_core.run.messages import Outcome, Phase, TripVisit
from dcem_link.frames import Frame, FrameReader, Poll, Status, address_of
from dcem_sensor_node.device import measurement
from dcem_sim.world.world import World
from rig import Rig, Unsupervised
from support import field, keyed

S1, S2 = address_of("s1"), address_of("s2")


def assert_sink_has_the_first_records(fleet, least):
    rows = fleet.sink._database.execute("SELECT sensor, seq, payload FROM records").fetchall()
    for sensor in fleet.folder.scenario().sensors:
        own = [row[1:] for row in rows if row[0] == sensor.id]
        assert len(own) >= least
        assert own == [(seq, measurement(sensor, seq)) for seq in range(len(own))]


@pytest.mark.parametrize("preset", RADIOS)
@pytest.mark.parametrize("record_bytes", [4, 64])
def test_plans_allow_for_what_each_modem_really_carries(tmp_path, preset, record_bytes):
    sensors = {"record_bytes": record_bytes, "data_rate_bps": RADIOS[preset]["rate_bps"] / 15}
    scenario = field(
        (5, 0),
        deadline_s=300,
        sensors=sensors | {"buffer_bytes": None},
        radio={"preset": preset},
        hardware=keyed(tmp_path),
    )
    fleet = Unsupervised(tmp_path / "run", scenario)
    fleet.wait(299)
    (report,) = fleet.tour("s1")
    planned_s = Rig(tmp_path / "plan", scenario, {"mdc1": ["s1"]}).plan.tours[0].stays_s[0]
    assert report.outcome is Outcome.SERVED
    assert 0.8 * planned_s < report.ended_s - report.began_s <= planned_s


@pytest.mark.parametrize("preset", RADIOS)
@pytest.mark.parametrize("seed", range(3))
def test_three_collectors_in_earshot_all_get_their_records_through_noise(tmp_path, preset, seed):
    scenario = field(
        (3, 0),
        (0, 3),
        (-3, 0),
        sensors={"data_rate_bps": 32},
        collectors={"count": 3},
        radio={"preset": preset},
        simulation={"radio_loss": 0.1, "radio_corruption": 0.05, "seed": seed},
        hardware=keyed(tmp_path),
    )
    fleet = Unsupervised(tmp_path / "run", scenario)
    fleet.wait(200)
    for number in "123":
        fleet.send(f"s{number}", to=f"mdc{number}")
    fleet.until(lambda: all(mission.finished for mission in fleet.collectors.values()))
    outcomes = [
        r.outcome for mission in fleet.collectors.values() for r in mission.progress().reports
    ]
    assert outcomes == [Outcome.SERVED] * 3
    assert_sink_has_the_first_records(fleet, 12)


@pytest.mark.parametrize(
    "kind", ["serial_unplug", "sensor_restart", "collector_restart", "sensor_dead"]
)
def test_an_interrupted_pull_resumes_where_it_was(tmp_path, kind):
    target = "s1" if kind.startswith("sensor") else "mdc1"
    fault = {
        "at_s": 510,
        "kind": kind,
        "target": target,
        "for_s": 60 if kind == "sensor_dead" else 3,
    }
    scenario = field(
        (3, 0), radio={"preset": "xbee"}, simulation={"faults": [fault]}, hardware=keyed(tmp_path)
    )
    fleet = Unsupervised(tmp_path / "run", scenario)
    fleet.wait(499)
    fleet.send("s1")
    fleet.wait(10.5)
    assert (fleet.mission.phase, 0 < fleet.mission.cargo.records < 100) == (Phase.SERVING, True)
    fleet.wait(4)
    fleet.until(lambda: fleet.collectors["mdc1"].finished)
    if kind == "sensor_dead":
        fleet.wait(60)
        fleet.tour(TripVisit("s1", receipt_seq=fleet.sink.state().receipt_seqs[0]))
    assert_sink_has_the_first_records(fleet, 249)
    # Each record has crossed once, but for those in flight at the fault.
    assert fleet.robot.used["received_bits"] / 8 < 1.6 * fleet.sink.state().delivered * 65 + 32 * 84


def test_the_air_takes_a_modems_time():
    air = World(field((1, 0), radio={"preset": "e32"})).air
    request = Frame(S1, 1, Poll(0, 0, 0))
    reply = request.reply(Status(1, 0, 0)).encode()
    air.from_collector(0, 0, request.encode())
    air.from_sensors(0, reply)
    due_s = 2 * 0.2 + 8 * (len(request.encode()) + len(reply)) / 540
    assert (air.to_collector(due_s - 0.01, 0), air.to_collector(due_s + 0.01, 0)) == (b"", reply)


@pytest.mark.parametrize(("preset", "heard"), [("e32", 0), ("xbee", 1)])
def test_talking_over_a_reply_loses_both_unless_the_modem_listens_first(preset, heard):
    air = World(field((1, 0), (2, 0), radio={"preset": preset})).air
    air.from_sensors(0, Frame(S1, 1, Status(1, 0, 0)).encode())
    request = air.from_collector(0.01, 0, Frame(S2, 1, Poll(0, 0, 0)).encode())
    assert [len(FrameReader().feed(data)) for data in (request, air.to_collector(9, 0))] == [
        heard
    ] * 2
