"""Skipping steps changes no decision and no byte."""

import dataclasses
import sqlite3
from contextlib import closing

import pytest

from dcem_core.run.truth import read_truth
from rig import Rig
from seasons import AROUND, season
from support import draw_map, fault, field

BUSY = {"sensors": {"data_rate_bps": 8, "idle_w": 0.03}, "deadline_s": "8 min"}
PAIR = {"count": 2, "battery_j": 3000}
ROOM = (
    " ".join(["#" * 20, *["#" + "." * 18 + "#"] * 3, *["#......##########..#"] * 2] * 2)
    + " "
    + "#" * 20
)


def docks_and_faults(_):
    faults = [
        fault(40, "link_down", "mdc2", for_s=200),
        fault(420, "dock_dead", "mdc1", for_s=200),
        fault(700, "sensor_muffled", "s1", factor=3),
        fault(900, "power_cut", for_s=100),
    ]
    simulation = {"radio_loss": 0.1, "dock_miss": 0.3, "drain_factor": 1.1}
    return season(collectors=PAIR, faults=faults, simulation=simulation, **BUSY)


def a_lost_robot_and_swaps(_):
    faults = [fault(30, "collector_lost", "mdc1", for_s=500), fault(650, "planner_restart")]
    return season(collectors=PAIR | {"recharge": "swap", "battery_j": 5000}, faults=faults, **BUSY)


def among_walls(folder):
    places, keys = [(8.8, 2.2), (1.0, 4.8)], {"map": draw_map(folder, ROOM, 0.5)}
    return season(places, **BUSY, **keys, sink={"x": 1.5, "y": 2.0})


def tours(_):
    faults = [fault(100, "collector_restart", "mdc1"), fault(700, "sensor_drain", "s2")]
    return field(
        (3, 1),
        (-4, 2),
        preset="turtlebot3_burger",
        deadline_s=600,
        collectors={"count": 2, "use_all": True},
        simulation={"faults": faults, "radio_loss": 0.1},
    )


def sleepers_and_a_coil(_):
    ways = ["radio", "window", "charge", "always_on"]
    places = [{"x": x, "y": y, "wakes_by": way} for (x, y), way in zip(AROUND, ways, strict=True)]
    sensors = BUSY["sensors"] | {"wake_s": 2, "awake_w": 0.1}
    keys = {"charging": {"preset": "coil"}, "simulation": {"placement_error_m": 0.15}}
    return season(places, sensors=sensors, deadline_s="8 min", collectors={"count": 2}, **keys)


class Witness(Rig):
    def __init__(self, *arguments, **ending):
        self.orders, self.air, self.turns = [], [], 0
        super().__init__(*arguments, **ending)
        for direction in ("from_collector", "from_sensors"):
            setattr(self.world.air, direction, self._tapped(getattr(self.world.air, direction)))

    def _tapped(self, send):
        return lambda *arguments: (self.air.append(arguments), send(*arguments))[1]

    def _send(self, name, order):
        self.orders.append(
            (self.world.now_s, name, dataclasses.replace(order, id=order.id % 2**32))
        )
        super()._send(name, order)

    def account(self, until_s):
        while not self.finished:
            self.step(until_s)
            self.turns += 1
        self.close()
        with closing(sqlite3.connect(self.folder.records_file)) as sink:
            records = sink.execute("SELECT * FROM records").fetchall()
        alerts = [(alert.at_s, alert.kind, alert.subject) for alert in self.alerts]
        return {"orders": self.orders, "air": self.air, "records": records, "alerts": alerts}


@pytest.mark.parametrize(
    "draw", [docks_and_faults, a_lost_robot_and_swaps, among_walls, tours, sleepers_and_a_coil]
)
def test_a_run_that_skips_is_the_run_of_fixed_steps(tmp_path, draw):
    scenario = draw(tmp_path)
    fixed, skipping = (Witness(tmp_path / name, scenario, duration_s=1300) for name in "fs")
    by_steps, by_skips = fixed.account(until_s=0), skipping.account(until_s=1e9)
    assert len(by_steps["orders"]) > 2
    assert by_steps["records"]
    for part, expected in by_steps.items():
        assert by_skips[part] == expected, part
    truths = [read_truth(each.folder.truth_file) for each in (fixed, skipping)]
    assert truths[1].spent_j == pytest.approx(truths[0].spent_j, rel=1e-9)
    assert skipping.turns < fixed.turns


def test_an_idle_day_takes_a_few_hundred_turns(tmp_path):
    fleet = Witness(tmp_path, season([(6, 0)], deadline_s="1 d"), duration_s=86_400)
    assert fleet.account(until_s=1e9)["records"]
    assert fleet.turns < 2000
