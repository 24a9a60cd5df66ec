"""Berths that are given as the docks' real poses."""

import math

import pytest

from dcem_core import InputError, dump_scenario, parse_scenario
from dcem_core.space.layout import lay_out, mooring_of
from seasons import season
from support import draw_map

ROOM = " ".join(["#" * 12, *["#" + "." * 10 + "#"] * 8, "#" * 12])


def with_berths(*berths, **keys):
    return season([(4, 3)], collectors={"list": [{"berth": berth} for berth in berths]}, **keys)


def test_a_given_berth_is_kept_and_the_others_are_chosen_clear_of_it():
    (usual,) = lay_out(season([(4, 3)])).berths
    scenario = with_berths(None, {"x": usual[0], "y": usual[1]})
    layout = lay_out(scenario)
    assert layout.berths[1] == usual
    assert math.dist(*layout.berths) > 2 * layout.separation_m
    assert parse_scenario(dump_scenario(scenario)).collectors == scenario.collectors


def test_a_dock_against_a_wall_is_reached_from_the_floor_in_front_of_it(tmp_path):
    room = {"map": draw_map(tmp_path, ROOM, 0.5), "sink": {"x": 2, "y": 2}}
    scenario = with_berths({"x": 0.7, "y": 2, "yaw_rad": math.pi}, None, **room)
    layout = lay_out(scenario)
    pose, staging = mooring_of(scenario, layout, 0)
    assert (*pose, *staging) == pytest.approx((0.7, 2, math.pi, 1.1, 2))
    assert layout.berths[0] == pytest.approx(staging, abs=0.12)
    assert math.dist(*layout.berths) > layout.separation_m
    with pytest.raises(InputError, match=r"collectors: no robot can get .* or turn it"):
        with_berths({"x": 0.7, "y": 2, "yaw_rad": 0}, **room)


@pytest.mark.parametrize(
    ("berths", "message"),
    [
        ([{"x": 1}], r"list\[0\]\.berth\.y: missing"),
        ([{"x": 1, "y": 1, "yaw": 2}], "did you mean 'yaw_rad'"),
        ([{"x": 1, "y": 1, "yaw_rad": 90}], r"berth\.yaw_rad: '90' is not allowed"),
        ([{"x": 1, "y": 1}, {"x": 1.1, "y": 1}], r"list\[1\]\.berth: mdc1 parks there too"),
    ],
)
def test_a_wrong_berth_is_named(berths, message):
    with pytest.raises(InputError, match=message):
        with_berths(*berths)
