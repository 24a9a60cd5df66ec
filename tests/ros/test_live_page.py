"""The live page of a real run, in a real browser."""

import re
import signal
import socket
import subprocess

from playwright.sync_api import expect

from browser import open_page, picture
from runs import Run
from support import DCEM, draw_map, field_keys, wait_until

ROOMS = """
########################
#..........#...........#
#..........#...........#
#......................#
#......................#
#......................#
#......................#
#..........#...........#
#..........#...........#
########################
"""


def test_a_newcomer_commands_the_fleet_knocks_a_robot_out_and_sees_another_take_over(
    tmp_path, scenario_file, start
):
    keys = field_keys(
        (1.5, 1.5),
        (10.5, 3.5),
        preset="turtlebot3_burger",
        deadline_s=240,
        map=draw_map(tmp_path, ROOMS, tile_m=0.5),
        sink={"x": 4, "y": 2.5},
        collectors={"count": 2, "use_all": True, "turnaround_s": 5},
    )
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        options = ["--speed", 10, "--json", "--out", tmp_path / "run", "--dashboard", port]
        process = start(
            *DCEM,
            "up",
            scenario_file(keys),
            *options,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        run = Run(tmp_path / "run", process)
        url = next(line for line in process.stderr if line.startswith("Watch it at")).split()[-1]
    assert (url, f":{port}/" in url) == (run.folder.address_file.read_text().strip(), False)

    with open_page(url) as page:
        robots = page.locator(".collector small")

        def press(label, then):
            page.get_by_role("button", name=label).click()
            expect(robots).to_have_text([re.compile(then)] * 2)

        expect(robots).to_have_text([re.compile("driving|serving|returning")] * 2)
        press("Emergency stop", "holding|parked")
        expect(page.locator("#banner")).to_contain_text("The emergency stop is on")
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#toast")).to_have_text("Pause: done")
        page.get_by_role("button", name="Release the stop").click()
        expect(page.locator("#mode")).to_have_text("paused")
        page.get_by_role("button", name="Replan").click()
        expect(page.locator("#toast")).to_contain_text("nothing to replan")
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#mode")).to_have_text("running")

        # For a moment between two tours, nobody's line goes to the far sensor.
        goes_far = "1 + run.map.lines.findIndex((line) => line.some(([x]) => x > 9))"
        victim = wait_until(lambda: page.evaluate(goes_far)) - 1
        page.locator(".collector button").nth(victim).click()
        expect(page.locator("#alerts")).to_contain_text(f"mdc{victim + 1} has not been heard from")
        wait_until(lambda: page.evaluate(f"run.map.lines[{1 - victim}].some(([x]) => x > 9)"))
        expect(page.locator("#delivered")).not_to_have_text("0")
        picture(page, "takeover")
        page.get_by_role("button", name="Recall").click()
        expect(page.locator("#mode")).to_have_text("recalled")

        process.send_signal(signal.SIGINT)
        expect(page.locator("#banner")).to_contain_text("Stale")
    assert run.summary()["replans"] >= 1
    assert not run.folder.address_file.exists()
