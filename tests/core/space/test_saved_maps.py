"""Maps and masks as SLAM, an editor or another computer has left them."""

import numpy as np
import pytest
from PIL import Image

from dcem_core import InputError, dump_scenario, evaluate, parse_scenario
from dcem_core.scenario.digest import digests
from dcem_core.space.floor import load_floor
from dcem_core.space.layout import lay_out
from support import draw_map

# Tiles of 1 m: two wings round a courtyard that was never mapped.
WINGS = "..???.. ..???.. ..???.. ......."
EAST = {"sink": {"x": 1, "y": 3}, "sensors": {"list": [{"x": 6, "y": 3}]}}


def edit(folder, old, new):
    file = folder / "floor.yaml"
    file.write_text(file.read_text().replace(old, new))


def wings(tmp_path, **keys):
    return parse_scenario({"map": "floor.yaml", **EAST, **keys}, tmp_path)


def goes_round(scenario):
    return evaluate(scenario, {"mdc1": ["s1"]}).total_distance_m > 13


@pytest.fixture(autouse=True)
def _floor(tmp_path):
    draw_map(tmp_path, WINGS, tile_m=1)


@pytest.mark.parametrize(
    ("keys", "is_kept_out", "remedy"),
    [
        ({"version": 2}, True, "true"),
        ({"version": 2, "trust_free_thresh": True}, False, "false"),
        ({"version": 1}, False, "false"),
        ({"version": 1, "trust_free_thresh": False}, True, "true"),
    ],
)
def test_grey_that_free_thresh_makes_free_is_never_driven_on_in_silence(
    tmp_path, keys, is_kept_out, remedy
):
    edit(tmp_path, "0.196", "0.25")
    scenario = wings(tmp_path, **keys)
    (note,) = scenario.notes
    assert "free_thresh of 0.25 reads 9.0 m² of unmapped grey" in note
    assert f"'trust_free_thresh: {remedy}'" in note
    assert (
        goes_round(scenario) == goes_round(parse_scenario(dump_scenario(scenario))) == is_kept_out
    )


@pytest.mark.parametrize(("grey", "negate"), [(204, 0), (206, 0), (209, 0), (50, 1)])
def test_grey_that_an_editor_has_shifted_or_inverted_is_still_unmapped(tmp_path, grey, negate):
    pixels = np.asarray(Image.open(tmp_path / "floor.pgm"))
    shifted = np.where(pixels == 205, grey, 255 * (1 - negate)).astype(np.uint8)
    Image.fromarray(shifted).save(tmp_path / "floor.pgm")
    edit(tmp_path, "negate: 0", f"negate: {negate}")
    edit(tmp_path, "0.196", "0.25")
    assert goes_round(wings(tmp_path, version=2))


def test_a_sound_map_gets_no_note_and_both_versions_agree_on_it(tmp_path):
    first, second = (wings(tmp_path, version=version) for version in (1, 2))
    assert (first.notes, second.notes) == ((), ())
    assert digests(first)["map"] == digests(second)["map"]


def test_a_sink_on_grey_is_told_why_there_is_no_room(tmp_path):
    draw_map(tmp_path, "???????.. " * 6, tile_m=1)
    edit(tmp_path, "0.196", "0.25")
    with pytest.raises(InputError, match=r"no room .* unless you add 'trust_free_thresh: true'"):
        wings(tmp_path, version=2)


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".nan", "-nan(ind)", "1e-9", "-0.004", "6.283185"])
def test_a_yaw_that_is_no_number_or_nearly_nothing_is_read_as_zero(tmp_path, yaw):
    straight = wings(tmp_path)
    stops, digest = lay_out(straight).stops, digests(straight)
    edit(tmp_path, "[0, 0, 0]", f"[0, 0, {yaw}]")
    scenario = wings(tmp_path)
    assert (lay_out(scenario).stops, digests(scenario)) == (stops, digest)
    assert "is read as 0" in scenario.notes[0]


def test_a_turned_map_gets_both_remedies(tmp_path):
    edit(tmp_path, "[0, 0, 0]", "[0, 0, 1.57]")
    with pytest.raises(InputError, match=r"Set it to 0, .* or turn the image 90° anticlockwise"):
        wings(tmp_path)


@pytest.mark.parametrize(
    "path", ["/home/robot/maps/floor.pgm", "maps/FLOOR.PGM", r"'C:\maps\floor.pgm'", "~/floor.pgm"]
)
def test_an_image_that_has_moved_beside_its_yaml_is_found(tmp_path, path):
    edit(tmp_path, "floor.pgm", path)
    assert "so its image is floor.pgm, beside it" in wings(tmp_path).notes[0]


def test_an_image_that_was_renamed_with_its_yaml_is_pointed_out(tmp_path):
    edit(tmp_path, "floor.pgm", "map.pgm")
    with pytest.raises(InputError, match=r"did you mean 'floor\.pgm'"):
        wings(tmp_path)


def mask(tmp_path, pixels, keys):
    Image.fromarray(np.array(pixels, dtype=np.uint8)).save(tmp_path / "mask.pgm")
    (tmp_path / "mask.yaml").write_text(f"{{image: mask.pgm, negate: 0, {keys}}}")
    return "mask.yaml"


@pytest.mark.parametrize(
    "keys",
    [
        "occupied_thresh: 0.65, free_thresh: 0.196",
        "mode: scale, occupied_thresh: 1.0, free_thresh: 0.0",
    ],
)
def test_a_mask_on_a_grid_of_its_own_closes_its_black_cells_to_robots_but_not_to_radio(
    tmp_path, keys
):
    draw_map(tmp_path, "....... " * 4, tile_m=1)
    zones = [[0, 0, 0]] * 3 + [[205, 128, 255]]
    assert not goes_round(wings(tmp_path))
    scenario = wings(
        tmp_path, keepout=mask(tmp_path, zones, f"resolution: 1, origin: [2, 0, 0], {keys}")
    )
    floor = load_floor(scenario)
    assert goes_round(scenario)
    assert floor.blocked.sum() * floor.resolution_m**2 == pytest.approx(9)
    assert floor.walls_between((1, 3), (6, 3))[0] == 0


@pytest.mark.parametrize(
    ("pixel", "origin", "note"), [(255, 0, "out of nothing"), (0, 90, "close no free cell")]
)
def test_a_mask_that_closes_nothing_is_pointed_out(tmp_path, pixel, origin, note):
    keys = f"resolution: 1, origin: [{origin}, 0, 0], occupied_thresh: 0.65, free_thresh: 0.196"
    assert note in wings(tmp_path, keepout=mask(tmp_path, [[pixel]], keys)).notes[0]


def test_a_sink_that_is_shut_in_is_blamed_and_shown_the_open_floor(tmp_path):
    draw_map(tmp_path, "###..... #.#..... ###.....", tile_m=0.5)
    with pytest.raises(InputError, match=r"sink: \(0.75, 0.75\) is shut in.* such as \(1\.\d+, "):
        parse_scenario({"map": "floor.yaml", "sink": {"x": 0.75, "y": 0.75}}, tmp_path)


def test_a_disc_far_wider_than_the_map_puts_its_sensors_on_the_floor_that_there_is(tmp_path):
    scenario = wings(tmp_path, sensors={"random": {"count": 10, "radius_m": 5000}})
    assert (len(scenario.sensors), lay_out(scenario).unreachable) == (10, frozenset())
