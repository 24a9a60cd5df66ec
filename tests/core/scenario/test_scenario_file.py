import json
import math

import pytest

from dcem_core import InputError, dump_scenario, load_scenario, parse_scenario
from dcem_core.scenario.presets import PRESETS
from support import field, field_keys


@pytest.fixture
def load(tmp_path):
    def load(text, name="site.yaml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return load_scenario(tmp_path / name)

    return load


def test_the_paper_preset_is_the_papers_default_field():
    scenario = parse_scenario({"preset": "paper"})
    assert (len(scenario.sensors), len(scenario.collectors)) == (60, 4)
    assert (scenario.deadline_s, scenario.deadline_applies_to) == (800, "tour")
    assert (scenario.sink.x, scenario.sink.y) == (0, 0)
    assert max(math.hypot(sensor.x, sensor.y) for sensor in scenario.sensors) <= 500
    assert scenario.collectors[3].id == "mdc4"
    assert scenario.collectors[3].storage_bytes == math.inf


@pytest.mark.parametrize(
    ("keys", "speed_mps", "battery_j"),
    [
        ({}, 0.21, 51_788),
        ({"preset": "turtlebot3_waffle"}, 0.26, 51_788),
        ({"preset": "turtlebot4"}, 0.31, 82_368),
    ],
)
def test_robot_presets_use_only_the_charge_above_the_cutoff(keys, speed_mps, battery_j):
    scenario = parse_scenario(keys)
    robot = scenario.collectors[0]
    assert (robot.speed_mps, robot.battery_j, robot.reserve) == (speed_mps, battery_j, 0.15)
    assert (scenario.deadline_applies_to, scenario.use_all) == ("packet", False)


def test_random_fields_are_uniform_over_the_area_and_repeat():
    keys = {"sensors": {"random": {"count": 4000, "radius_m": 10, "seed": 7}}}
    sensors = parse_scenario(keys).sensors
    assert sensors == parse_scenario(keys).sensors
    inner_share = sum(math.hypot(s.x, s.y) < 5 for s in sensors) / len(sensors)
    assert inner_share == pytest.approx(0.25, abs=0.03)


def test_a_value_on_one_sensor_or_collector_overrides_its_section():
    scenario = parse_scenario(
        {
            "sensors": {"dwell_s": 3, "list": [{"x": 0, "y": 1}, {"x": 1, "y": 0, "dwell_s": 9}]},
            "collectors": {"speed_mps": 0.1, "list": [{"id": "a"}, {"id": "b", "speed_mps": 0.2}]},
        }
    )
    assert [sensor.dwell_s for sensor in scenario.sensors] == [3, 9]
    assert [robot.speed_mps for robot in scenario.collectors] == [0.1, 0.2]


def test_a_missing_sink_goes_amid_the_sensors_and_is_noted():
    scenario = parse_scenario({"sensors": {"list": [{"x": 10, "y": 0}, {"x": 20, "y": 6}]}})
    assert (scenario.sink.x, scenario.sink.y) == (15, 3)
    assert "amid the sensors" in scenario.notes[0]


def test_the_presets_first_charge_shrinks_to_fit_a_small_battery():
    assert field((1, 1), sensors={"battery_j": 4}).sensors[0].initial_j == 4


def test_ids_stay_as_typed_and_numbers_may_have_exponents(load):
    scenario = load(
        "deadline_s: 1e3\n"
        "sensors:\n"
        "  list: [{id: 007, x: 1, y: 1}, {id: NO, x: 2, y: 1}, {id: Étang 2, x: 3, y: 1}]\n"
    )
    assert [sensor.id for sensor in scenario.sensors] == ["007", "NO", "Étang 2"]
    assert scenario.deadline_s == 1000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_names_the_encoding(load, encoding):
    assert load("deadline_s: 5\r\n", encoding=encoding).deadline_s == 5


def test_json_may_be_indented_with_tabs(load):
    assert load('{\n\t"deadline_s": 1e2\n}', "site.json").deadline_s == 100


@pytest.mark.parametrize("preset", PRESETS)
def test_a_dumped_scenario_loads_back_whole(load, preset):
    fault = {"at_s": 5, "kind": "sensor_dead", "target": "s1"}
    keys = field_keys((1, 2), (3, 4), preset=preset, simulation={"faults": [fault]})
    real = {"key_file": "fleet.key", "collectors": [{"id": "mdc1", "namespace": "tb3"}]}
    scenario = parse_scenario(keys | {"radio": {"preset": "e32"}, "hardware": real})
    assert load(json.dumps(dump_scenario(scenario), allow_nan=False), "dump.json") == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "site.yaml: empty"),
        ("- 1", "expected keys such as"),
        ("version: 3", "site.yaml:1: version: this dcem reads versions up to 2"),
        ("preset: papr", "did you mean 'paper'?"),
        ("\ndeadline: 5", "site.yaml:2: deadline: unknown key; did you mean 'deadline_s'?"),
        ("collectors:\n  sped_mps: 1", ":2: collectors.sped_mps: unknown key; did you mean 'speed"),
        ("deadline_s: -5", "deadline_s: '-5' is not allowed: must be greater"),
        ("deadline_s: nan", "deadline_s: 'nan' is not allowed"),
        ("deadline_s: 10 m", "'10 m' is not allowed: a time is a number of seconds, or has s, min"),
        ("deadline_s:", "deadline_s: '' is not allowed"),
        ("deadline_s: true", "'true' is not allowed"),
        ("deadline_s: 1\ndeadline_s: 2", ":2: deadline_s: given twice"),
        ("deadline_applies_to: both", "must be 'tour' or 'packet'"),
        ("sensors:\n\tdwell_s: 1\n    idle_w: 0", "site.yaml:2: not YAML"),
        ("sensors:\n  dwell_s: 1\n\tidle_w: 0", "use spaces, not tabs"),
        ("sensors: {format: {sheet: A}}", "says how to read sensors.file"),
        ("radio: {preset: xbe}", "did you mean 'xbee'"),
        ("radio: {packet_bytes: 32}", "greater than or equal to 58"),
        ("export_crs: mars", "export_crs: 'mars' is no coordinate system"),
        ("hardware: {sensors: [{id: s99}]}", "'s99' is not among the sensors"),
        ("hardware: {collectors: [{id: mdc1}, {id: mdc1}]}", "'mdc1' is used twice"),
        ("hardware: {collectors: [{id: mdc1, namespace: tb-3}]}", "give a ROS namespace"),
        ("hardware: {collectors: [{id: mdc1, charger_v: 12}]}", "add 'charger: scpi'"),
        pytest.param("#" * (4 * 2**20 + 1), "larger than the limit of 4 MiB", id="large"),
        ("sink: {x: 1}", "give both x and y"),
        ("map: lab.yaml", "site.yaml:1: map: no file 'lab.yaml'"),
        ("sensors: {file: nowhere.csv}", "sensors.file: no file 'nowhere.csv'"),
        ("sensors: {list: [], random: {}}", "has list and random; keep one"),
        ("sensors:\n  list:\n  - {x: 1, y: 1}\n  - {x: 1}", ":4: sensors.list[1].y: missing"),
        ("sensors: {list: [{id: a, x: 1, y: 1}, {id: a, x: 2, y: 2}]}", "'a' is used twice"),
        ("sensors: {list: [{x: inf, y: 1}]}", "must be a finite number"),
        ("sensors: {e_min_j: 20}", "e_min_j (20) must be below battery_j (20)"),
        ("sensors: {initial_j: 21}", "initial_j (21) must be at most battery_j (20)"),
        ("sensors: {random: {count: 50001}}", "less than or equal to 50000"),
        ("collectors: {count: 0}", "greater than or equal to 1"),
        ("collectors: {speed_mps: null}", "null is not allowed"),
        ("collectors: {list: [{id: north-1}]}", "it becomes a ROS namespace"),
        ("collectors: {list: [{id: sink}]}", "the base station uses that name"),
        ("simulation: {faults: [{at_s: 1, kind: link_down, target: s1}]}", "id of a collector"),
        ("simulation: {faults: [{at_s: 1, kind: flood}]}", "'collector_lost'"),
        ("a: &a [*a]", "check its aliases"),
        pytest.param("[" * 600, "nested too deeply", id="deep"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(load, text, message):
    with pytest.raises(InputError) as error:
        load(text)
    assert message in str(error.value)


def test_aliases_that_multiply_are_refused_without_being_expanded(load):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 15)]
    with pytest.raises(InputError, match="check its aliases"):
        load("\n".join(["k0: &k0 [1]", *levels]))


def test_tabs_that_can_mean_only_one_thing_are_read(load):
    text = "sensors:\n\tdwell_s:\t7\t# s\n\t\n\tlist:\n\t\t- id: a\n\t\t  x: 1\n\t\t  y: 2\n"
    (sensor,) = load(text).sensors
    assert (sensor.id, sensor.y, sensor.dwell_s) == ("a", 2, 7)


def test_a_legacy_code_page_is_read_and_noted_or_else_refused(load):
    text = "sink: {x: 0, y: 0}\nsensors: {list: [{id: %s, x: 1, y: 1}]}  # %s"
    assert load(text % ("a", "Ђурђево"), encoding="cp1251").notes == ()
    western = load(text % ("Étang", ""), encoding="cp1252")
    assert (western.sensors[0].id, "read as cp1252" in western.notes[0]) == ("Étang", True)
    with pytest.raises(InputError, match=r"'Пруд' in cp1251.*save it as UTF-8"):
        load(text % ("Пруд", ""), encoding="cp1251")


def test_a_radio_preset_sets_what_plans_count_on_unless_the_user_does():
    xbee = field((0, 0), radio={"preset": "xbee"}).radio
    assert (xbee.baud, xbee.rate_bps, xbee.packet_bytes) == (9600, 7680, 84)
    slower = field((0, 0), radio={"preset": "xbee", "baud": 1200, "payload_share": 0.3}).radio
    assert (slower.rate_bps, slower.payload_share) == (960, 0.3)
    assert slower.handshake_s > xbee.handshake_s > 0


SPACED = """version:_1
deadline_s:_5_#_a remark
_
sink:_{x:_0,_y:_0_}
sensors:_
__dwell_s:_7
__list:
____-_id:_ash
______x:_1_
______y_:_2
"""


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2003", "\u3000", " \u200b"])
def test_odd_spaces_that_indent_or_separate_are_spaces(load, space):
    text = SPACED.replace("_s:", "-s:").replace("_", space).replace("-s:", "_s:")
    scenario = load(text)
    (sensor,) = scenario.sensors
    assert (scenario.deadline_s, sensor.id, sensor.x, sensor.y) == (5, "ash", 1, 2)
    assert sensor.dwell_s == 7


@pytest.mark.parametrize(
    "line",
    [
        "deadline_s:\xa05",
        "deadline_s: 5\xa0# s",
        "deadline_s: 5\n\xa0",
        "\ufeff\u200bdeadline_s: 5",
    ],
)
def test_a_single_odd_space_is_enough_to_be_mended(load, line):
    assert load(f"{line}\npreset: paper\xa0\n").deadline_s == 5


@pytest.mark.parametrize("typed", ['"\xa0a:\xa0b\xa0"', "'a,\xa0#b'", "north\xa0field", "a\u200bb"])
def test_odd_spaces_within_an_id_stay(load, typed):
    text = f"version:\xa01\nsensors:\n\xa0\xa0list: [{{id:\xa0{typed}, x: 1, y: 2}}]"
    assert load(text).sensors[0].id == typed.strip("'\"")


@pytest.mark.parametrize("name", ["ash\xa0", "\xa0ash", "a:\xa0b", "a\xa0#1", "-\xa0a", "\xa0[a]"])
def test_an_unquoted_id_that_is_valid_yaml_stays_as_typed(load, name):
    assert load(f"sensors:\n  list:\n  - id: {name}\n    x: 1\n    y: 2").sensors[0].id == name


def test_odd_spaces_in_json_are_spaces_outside_its_strings(load):
    text = '{\xa0"sensors":\xa0{"list": [{"id": "\\"\xa0a", "x": 1, "y": 2}]}}'
    assert load(text, "site.json").sensors[0].id == '"\xa0a'


def test_another_fault_is_named_at_its_own_line_and_not_at_the_odd_space(load):
    with pytest.raises(InputError, match=r"site\.yaml:3: not YAML"):
        load("version:\xa01\npreset: paper\nsink: a: b\n")
