"""Chargers, sleeping boards and fields, as a scenario gives them and as plans count them."""

import math

import pytest

from dcem_core import InputError, dump_scenario, parse_scenario
from dcem_core.model import energy
from dcem_core.model.charging import charge_rates
from dcem_core.space.layout import lay_out
from dcem_planner import plan
from support import draw_map, field

TABLE = [
    {"gap_m": 0.1, "received_w": 1},
    {"gap_m": 0.3, "received_w": 3},
    {"gap_m": 0.7, "received_w": 1},
]
SLEEPER = {"wakes_by": "radio", "wake_s": 4, "awake_w": 0.2}
SOIL = {"name": "soil_c", "type": "int16", "scale": 0.01, "unit": "°C"}


def modern(*places, **keys):
    return field(*places or [(5, 0)], **{"version": 2, "preset": "turtlebot4"} | keys)


def gap_m(scenario, sensor=0):
    place = (scenario.sensors[sensor].x, scenario.sensors[sensor].y)
    return math.dist(lay_out(scenario).stops[sensor], place) - scenario.collectors[0].radius_m


def test_a_table_is_interpolated_and_gives_nothing_beyond_its_end():
    charging = modern(charging={"table": TABLE, "half_power_rad": 0.5}).charging
    assert [charging.received_w(m) for m in (0, 0.2, 0.5, 0.7, 0.71)] == pytest.approx(
        [1, 2, 2, 1, 0]
    )
    assert [charging.received_w(0.3, rad) for rad in (-0.5, 1)] == pytest.approx([1.5, 3 / 16])


def test_the_rf_charger_follows_friis_far_off_and_the_coil_its_two_measurements():
    rf, coil = (modern(charging={"preset": name}).charging for name in ("rf", "coil"))
    wavelength_m, receiver_gain, rectifier = 299.8 / 915, 10**0.6, 0.53
    friis_w = 3 * receiver_gain * (wavelength_m / (4 * math.pi * 2)) ** 2 * rectifier
    assert 0.75 * friis_w < rf.received_w(2) < friis_w
    assert coil.received_w(0.2) / coil.power_w == pytest.approx(0.35, abs=0.005)
    assert coil.received_w(math.hypot(0.2, 0.15)) == pytest.approx(4.2)


@pytest.mark.parametrize(
    ("version", "charging", "far_w"),
    [
        (1, {}, 2),
        (2, {}, 0.38),
        (2, {"efficiency": 0.2}, 1),
        (2, {"preset": "rf", "efficiency": 0.2}, 1),
        (2, {"power_w": 0}, 0),
        (1, {"preset": "rf"}, 0.008),
    ],
)
def test_an_efficiency_makes_any_charger_flat(version, charging, far_w):
    scenario = modern(version=version, charging=charging)
    assert scenario.charging.received_w(0.5) == pytest.approx(far_w, rel=0.01)
    assert parse_scenario(dump_scenario(scenario)) == scenario


def test_robots_stop_as_near_as_is_safe_unless_farther_gives_more():
    assert gap_m(modern(charging={"preset": "rf"})) == pytest.approx(0.15)
    assert gap_m(modern(charging={"table": TABLE})) == pytest.approx(0.3)


def test_a_sensor_that_cannot_be_come_close_to_is_planned_a_longer_stay(tmp_path):
    room = draw_map(
        tmp_path, " ".join(["#" * 24] * 2 + ["##" + "." * 20 + "##"] * 12 + ["#" * 24] * 2)
    )
    keys = {"map": room, "sink": {"x": 1.5, "y": 2}, "charging": {"preset": "rf"}}
    scenario = modern((4, 2), (5.8, 2), **keys, planning="tours", sensors={"idle_w": 1e-4})
    in_the_open, in_the_wall = charge_rates(scenario, lay_out(scenario))
    assert gap_m(scenario, 1) > 0.3
    assert in_the_wall.power_w < 0.6 * in_the_open.power_w
    (tour,) = plan(scenario).tours
    stays_s = dict(zip(tour.stops, tour.stays_s, strict=True))
    assert stays_s["s2"] > 1.4 * stays_s["s1"]


@pytest.mark.parametrize("planning", ["tours", "timetable"])
@pytest.mark.parametrize(("idle_w", "ending"), [(0.2, "W"), (0.015, "between recharges")])
def test_a_plan_says_when_no_robot_could_bring_what_a_sensor_drains(planning, idle_w, ending):
    """The second drains less than the charger gives, but a robot has to recharge too."""
    fleet = {"count": 3 if ending == "W" else 1, "dock_w": 10}
    sensors = {"idle_w": idle_w, "battery_j": 1000, "initial_j": 1000}
    scenario = modern(
        planning=planning, charging={"preset": "rf"}, sensors=sensors, collectors=fleet
    )
    (left,) = plan(scenario, time_limit_s=1).unserved
    assert f"drains {idle_w} W, which is more than any robot could bring" in left.reason
    assert left.reason.endswith(ending)


@pytest.mark.parametrize("planning", ["tours", "timetable"])
def test_plans_count_the_time_and_the_energy_of_waking(planning):
    keys = {"planning": planning, "deadline_s": 3600, "charging": {"efficiency": 1}}
    sensors = {"battery_j": 1e6, "initial_j": 1e6, "dwell_s": 0}
    awake, asleep = (modern(sensors=sensors | more, **keys) for more in ({}, SLEEPER))
    drains_w = [energy.drain_w(each, each.sensors[0]) for each in (awake, asleep)]
    on_the_air = 8 / (46_080 * 0.7)
    assert drains_w[1] - drains_w[0] == pytest.approx(0.2 * (2 * (4 + 3) / 3600 + on_the_air), 1e-3)
    first, second = (max(plan(each).tours[0].stays_s) for each in (awake, asleep))
    assert 3.9 < second - first < 5


def test_a_records_period_gives_the_data_rate_and_its_energy_counts():
    sensors = {"record_every_s": "10 min", "record_bytes": 6, "record_j": 0.3, "fields": [SOIL]}
    scenario = modern(sensors=sensors | {"idle_w": 0, "sense_j_per_bit": 0})
    (sensor,) = scenario.sensors
    assert (sensor.data_rate_bps, energy.sensing_w(sensor)) == pytest.approx((0.08, 0.0005))
    assert parse_scenario(dump_scenario(scenario)) == scenario


def test_a_sensor_with_longer_records_keeps_the_period():
    own = [{"x": 1, "y": 2, "record_bytes": 60}, {"x": 3, "y": 4, "data_rate_bps": 4}]
    sensors = modern(sensors={"record_every_s": 600, "record_bytes": 6, "list": own}).sensors
    assert list(map(energy.record_every_s, sensors)) == pytest.approx([600, 12])


def test_one_sensor_can_have_its_own_board_and_fields():
    own = {"x": 1, "y": 2, "preset": "esp32_e32", "fields": []}
    one, other = modern(sensors={"fields": [SOIL], "list": [own, {"x": 3, "y": 4}]}).sensors
    assert (one.wakes_by, one.fields) == ("radio", ())
    assert (other.wakes_by, other.fields[0].unit) == ("always_on", "°C")


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"charging": {"preset": "coils"}}, "charging.preset: 'coils' is unknown; did you mean"),
        ({"charging": {"table": TABLE[::-1]}}, "by rising gap_m"),
        ({"charging": {"table": [{"gap_m": 1}]}}, r"table\[0\].received_w: missing"),
        ({"charging": {"table": TABLE, "efficiency": 0.5}}, "either an efficiency or a table"),
        ({"charging": {"power_w": 3}}, "more than the charger draws"),
        ({"sensors": {"wakes_by": "radio"}}, "needs wake_s and awake_w"),
        ({"sensors": {"preset": "uno"}}, "sensors.preset: 'uno' is unknown"),
        ({"sensors": {"record_every_s": 9, "data_rate_bps": 1}}, "keep one of them"),
        ({"sensors": {"fields": [SOIL, SOIL]}}, "'soil_c' is used twice"),
        ({"sensors": {"fields": [SOIL], "record_bytes": 1}}, "fields take 2 bytes"),
        ({"sensors": {"fields": [SOIL | {"name": "time"}]}}, "have a column of that name"),
        ({"sensors": {"fields": [SOIL | {"type": "int24"}]}}, r"fields\[0\].type: 'int24' is not"),
    ],
)
def test_a_wrong_key_is_named(keys, error):
    with pytest.raises(InputError, match=error):
        modern(**keys)
