"""The walk, and the margins and whole records that plans get from it."""

import pytest

from dcem_core import Constraint, evaluate
from dcem_core.model.walk import Charge, Pull, Start, Stop, Walker, needed_j, spendable_j
from dcem_core.space.layout import lay_out
from support import field


def broken(scenario):
    return {v.constraint for v in evaluate(scenario, {"mdc1": ["s1"]}).violations}


@pytest.mark.parametrize(("battery_j", "limits"), [(3450, {Constraint.BATTERY}), (3571, set())])
def test_a_plan_keeps_the_margin_that_the_driver_keeps(battery_j, limits):
    """The tour takes 3,318 J. With 3,450 it was feasible, and the robot never left."""
    assert broken(field((200, 0), collectors={"battery_j": battery_j})) == limits


@pytest.mark.parametrize(("room_bytes", "fits"), [(1900, False), (2000, True)])
@pytest.mark.parametrize("limit", [Constraint.BUFFER, Constraint.STORAGE])
def test_room_is_counted_in_whole_records(limit, room_bytes, fits):
    """A period brings 1,875 bytes, which are two records more often than one."""
    sensors = {"record_bytes": 1000, "data_rate_bps": 50}
    collectors = {}
    if limit is Constraint.BUFFER:
        sensors["buffer_bytes"] = room_bytes
    else:
        collectors["storage_bytes"] = room_bytes
    scenario = field((20, 0), deadline_s=300, sensors=sensors, collectors=collectors)
    assert broken(scenario) == (set() if fits else {limit})


class TestWalk:
    """At 5 m/s and 8.27 J a metre, with 1 s a leg to speed up, 2 W idle and a 5 W charger.

    The radio takes 0.5 s to shake hands, then 1 s and 1 J for 1,000 bits.
    """

    @pytest.fixture
    def walker(self):
        radio = {"rate_bps": 1000, "handshake_s": 0.5, "rx_j_per_bit": 0.001}
        scenario = field(collectors={"accel_mps2": 2.5, "idle_w": 2}, radio=radio)
        return Walker(scenario, lay_out(scenario), 0)

    def stay_s(self, walker, pull=(), charge=None, **period):
        """The sensor has waited 20 s on arrival."""
        stop = Stop((30, 0), pull, charge, as_of_s=87)
        return walker.walk([stop], Start((0, 0), 100, 1e4), **period).stays_s[0]

    def test_a_trip_from_the_field_on_a_part_full_battery(self, walker):
        pulls = (Pull(1, 2000, 0, 500), Pull(4, 1000, 0, 0))
        stops = [Stop((30, 0), pulls, None), Stop((30, 40), (), Charge(6))]
        walk = walker.walk(stops, Start((10, 0), 100, 3000, pace=2, consumption_ratio=1.5))
        assert (walk.arrivals_s, walk.stays_s, walk.home_s) == ([110, 135], [7, 6], 163)
        assert (walk.distance_m, walk.load_bytes) == (110, 3500 / 8)
        assert walk.energy_j == pytest.approx(1.5 * (110 * 8.27 + 63 * 2 + 6 * 5 + 3))
        assert walk.spare_j == pytest.approx((3000 - 2 * 43.35) / 1.03 - walk.energy_j)

    def test_with_no_stop_it_goes_straight_home(self, walker):
        assert walker.walk([], Start((0, 50), 7, 1e4)).home_s == 18
        assert walker.walk([], walker.full_at_berth)[2:5] == (1, 0, 2)

    @pytest.mark.parametrize(
        ("pull", "charge", "stay_s"),
        [
            (Pull(1, 1000, 100, 0), None, 3.5),
            (Pull(1, 1000, 100, 250), None, 3.75),
            (Pull(1, 1000, 100, 0, most_bits=2000), None, 2.5),
            (Pull(9, 1000, 100, 0), None, 9),
            (Pull(9, 1000, 100, 0), Charge(1, 3, 0.25), 9),
            (Pull(1, 0, 0, 0), Charge(1, 3, 0.25), 8),
            (Pull(1, 0, 0, 0), Charge(1, 3, 0.25, most_s=6), 6),
            (Pull(1, 0, 0, 0), Charge(7, 3, 0.25, most_s=6), 7),
        ],
    )
    def test_a_stay_is_the_longer_of_the_pull_and_the_charge(self, walker, pull, charge, stay_s):
        assert self.stay_s(walker, (pull,), charge) == stay_s

    def test_in_a_tour_each_sensor_has_waited_one_period(self, walker):
        assert self.stay_s(walker, charge=Charge(0, 0, 0.25), period_s=100) == 25

    def test_the_level_that_a_trip_needs_leaves_it_nothing_to_spare(self, walker):
        assert spendable_j(walker.robot, needed_j(walker.robot, 700)) == pytest.approx(700)


def test_the_first_charge_is_held_to_the_reserve():
    """The sensor is 40 s away, and 0.1 W takes 5 J above e_min in 50 s."""
    sensors = {"idle_w": 0.1, "data_rate_bps": 0, "battery_j": None}
    for initial_j, limits in ((6, set()), (5.99, {Constraint.E_MIN})):
        own = sensors | {"initial_j": initial_j}
        assert broken(field((200, 0), sensors=own, collectors={"reserve": 0.2})) == limits


@pytest.mark.parametrize(("lasts_s", "fits"), [(112, False), (114, True)])
@pytest.mark.parametrize("limit", [Constraint.BUFFER, Constraint.STORAGE])
def test_a_tour_with_no_pause_is_held_to_the_reserve(limit, lasts_s, fits):
    """It takes 82 s, or 102.5 s with its reserve, and the turnaround 10 s."""
    sensors, collectors = {}, {"reserve": 0.2, "turnaround_s": 10}
    if limit is Constraint.BUFFER:
        sensors["buffer_bytes"] = 32 * lasts_s
    else:
        collectors["storage_bytes"] = 32 * lasts_s + 64
    scenario = field((200, 0), deadline_s=None, sensors=sensors, collectors=collectors)
    assert broken(scenario) == (set() if fits else {limit})
