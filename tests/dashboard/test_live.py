"""The real server and page, with the test as the fleet."""

import dataclasses
import http.client
import json
import math
import re
from concurrent.futures import Future
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from browser import TABLET, open_page, picture
from dcem_core import InputError, parse_scenario
from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import (
    Alert,
    CollectorState,
    ComingTrip,
    DockState,
    FieldState,
    FleetState,
    FleetTimetable,
    Phase,
    PowerState,
)
from dcem_dashboard import address
from dcem_dashboard.address import Address
from dcem_dashboard.live import LiveView
from dcem_dashboard.scene import Scene
from dcem_dashboard.server import Server
from support import wait_until

HOSTILE = "<img src=x onerror=alert(1)>"


class Fleet:
    def __init__(self, count=3, simulated=True, **keys):
        places = [{"id": f"s{n}", "x": 3 * (n % 40), "y": 3 * (n // 40) + 5} for n in range(count)]
        places[0]["id"] = HOSTILE
        self.scenario = parse_scenario(
            {"sink": {"x": 0, "y": 0}, "sensors": {"list": places}, **keys}
        )
        self.view = LiveView(Scene(self.scenario), RunSettings(simulated=simulated), HOSTILE)
        self.commands, self._elapsed_s = [], 0
        self.server = Server(self.view, self._obey, Address("127.0.0.1", 0))
        self.view.hear_plan({"mdc1": [place["id"] for place in places]})
        self.tell()

    def tell(self):
        self._elapsed_s, count = self._elapsed_s + 1, len(self.scenario.sensors)
        robot = CollectorState(
            "mdc1", Phase.DRIVING, 1, 2, 2, 0, True, 0, 0, 40_000, 1, 1, True, 12
        )
        self.view.hear_fleet(FleetState(self._elapsed_s, 0, 0, False, False, (robot,), ()))
        alert = Alert(1, "e_min", HOSTILE, -3, f"sensor {HOSTILE} may fall")
        levels_j = (2.0, *[10.0] * (count - 2), 0.5)
        due_s = ((16384.0,) * count, (754.0,) * count, (math.inf,) * 2)
        self.view.hear_field(FieldState(self._elapsed_s, "running", levels_j, *due_s, (alert,)))

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", urlsplit(self.server.url).port)
        connection.request(method, path, body, {"Content-Type": "application/json"} | headers)
        return connection.getresponse().status

    def _obey(self, command, fields):
        self.commands.append(fields)
        (done := Future()).set_result(None)
        return done


@pytest.fixture
def make():
    fleets = []
    yield lambda **options: fleets.append(Fleet(**options)) or fleets[-1]
    for fleet in fleets:
        fleet.server.close()


PAUSE = json.dumps({"command": "pause"})


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (PAUSE, {}, 200),
        (PAUSE, {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        (PAUSE, {"Origin": "http://elsewhere.test"}, 403),
        (PAUSE, {"Origin": "http://127.0.0.1:1"}, 403),
        (PAUSE, {"Origin": "null"}, 403),
        (PAUSE, {"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        (PAUSE, {"Host": "127.0.0.1.rebound.test"}, 403),
        (PAUSE, {"Content-Type": "text/plain"}, 415),
        ('{"command": "pause", "run": "yesterday"}', {}, 409),
        ("[1", {}, 400),
        (" " * 5000, {}, 413),
    ],
)
def test_commands_come_only_from_the_page_itself(make, body, headers, status):
    fleet = make()
    assert fleet.request("POST", "/api/command", body, **headers) == status
    assert len(fleet.commands) == (status == 200)


def test_only_the_pages_own_files_are_served(make):
    fleet = make()
    paths = ("/", "/map.js", "/report.html", "/..%2Fserver.py", "/api/command")
    assert [fleet.request("GET", path) for path in paths] == [200, 200, 404, 404, 405]


def test_any_address_but_loopback_needs_a_token(make, monkeypatch):
    tokens = [
        Address.parse(text).new_token()
        for text in ("80", "localhost", "[::1]:1", "0.0.0.0", "192.0.2.1:80")
    ]
    assert [bool(token) for token in tokens] == [False, False, False, True, True]
    # The test itself listens on loopback only.
    monkeypatch.setattr(address.Address, "new_token", lambda _: tokens[-1])
    fleet = make()
    for headers in ({}, {"Authorization": "Bearer wrong"}):
        assert fleet.request("GET", "/api/state", **headers) == 401
        assert fleet.request("POST", "/api/command", PAUSE, **headers) == 401
    with open_page(fleet.server.url) as page:
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#toast")).to_have_text("Pause: done")
        page.goto("about:blank")
        page.goto(fleet.server.url.split("#")[0])
        expect(page.locator("#banner")).to_contain_text("with its token")


@pytest.mark.parametrize("text", ["robot.local:80", "1.2.3.4:70000", ":", "80:80"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="is no address"):
        Address.parse(text)


def test_a_thousand_sensors_on_a_tablet_show_trouble_in_words_and_when_data_is_stale(make):
    fleet = make(count=1000)
    with open_page(fleet.server.url, **TABLET) as page:
        rows = page.locator("#sensors .sensor")
        expect(rows.nth(0)).to_have_text("✕ s9990.5 J · 3%16.4 kB · 25%12:34")
        expect(rows.nth(1)).to_contain_text(f"▲ {HOSTILE}")
        expect(page.locator("#alerts")).to_have_text(f"▲ 0:01 sensor {HOSTILE} may fall")
        expect(page.locator("#deadline")).to_have_text("12:34")
        assert (rows.count() < 30, page.locator("img").count()) == (True, 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["viewport"]["width"]
        sizes = [button.bounding_box() for button in page.locator("button:visible").all()]
        assert min(min(size["width"], size["height"]) for size in sizes) >= 44

        expect(page.locator("#banner")).to_have_text(re.compile(r"Stale: no news for \d+ s"))
        wait_until(lambda: fleet.tell() or page.locator("#banner").is_hidden())
        x, y = page.evaluate("run.map.pixel(60, 35)")
        page.locator("#map").tap(position={"x": x, "y": y})
        fleet.tell()
        picture(page, "tablet")
        page.get_by_role("button", name="Drain it").tap()
        expect(page.locator("#toast")).to_contain_text("done")
    assert (
        fleet.commands[0].items()
        >= {"command": "fault", "kind": "sensor_drain", "target": "s420"}.items()
    )


def test_docks_and_the_timetable_are_shown_in_the_second_month_of_a_run(make):
    docked = {"recharge": "dock", "dock_w": 10}
    collectors = {"list": [docked, docked, {"recharge": "swap"}]}
    fleet = make(version=2, preset="turtlebot4", planning="timetable", collectors=collectors)
    now_s, hour_s = 40 * 86_400 + 3725, 3600

    def trip(name, in_h, x_m, *, charges=0, after_swap=False):
        times_s = (now_s + in_h * hour_s, now_s + (in_h + 0.5) * hour_s)
        return ComingTrip(name, in_h < 0, *times_s, 900, 3, charges, after_swap, (x_m, 3), (4, 6))

    trips = [trip("mdc1", -0.25, 1.5), trip("mdc3", 1.5, 5.5, after_swap=True), trip("gone", 2, 0)]
    trips += [trip("mdc1", 3 + 2 * number, 4.5, charges=number % 2) for number in range(200)]
    power = (
        PowerState("mdc1", DockState.ON_DOCK, False, False, True, False, 10, 0),
        PowerState("mdc2", DockState.GAVE_UP, True, False, True, False, 10, 0),
    )
    fleet.view.hear_timetable(FleetTimetable(now_s, tuple(trips), power, ("mdc3",)))
    trips[0] = dataclasses.replace(trips[0], x_m=(3,), y_m=(6,))  # It has made its first stop.
    fleet.view.hear_timetable(FleetTimetable(now_s, tuple(trips), power, ("mdc3",)))
    robots = tuple(
        CollectorState(f"mdc{n}", Phase.PARKED, 1, *at, 0, False, 0, 0, 40_000, 1, 1, True, 0)
        for n, at in enumerate(Scene(fleet.scenario).layout.berths, start=1)
    )
    fleet.view.hear_fleet(FleetState(now_s, 1234, 0, False, False, robots, ()))
    fleet.view.hear_field(FieldState(now_s, "running", *[(9.0,) * 3] * 2, *[(1e5,) * 3] * 2, ()))
    fleet.view.hear_plan({"mdc1": ["s1"]})
    with open_page(fleet.server.url) as page:
        expect(page.locator("#elapsed")).to_have_text("40 d 01:02:05")
        expect(page.locator("#deadline")).to_have_text("1 d 3 h")
        expect(page.locator(".collector small")).to_contain_text(
            ["on its dock, recharging", "✕ dock failed", "▲ wants a battery"]
        )
        expect(page.locator(".strip small")).to_have_text(
            [
                "home in 15:00: 3 to pull, 0 to charge",
                "no trip planned",
                "leaves in 1 h 30 min: 3 to pull, 0 to charge, after a swap",
            ]
        )
        picture(page, "timetable")
        expect(page.locator(".ticks span").last).to_have_text("in 2 d")
        assert (page.locator(".trip").count(), page.locator(".trip.charges").count()) == (25, 11)
        assert page.evaluate("run.map.docks") == ["taken", "failed", "free"]
        lines, routes = page.evaluate("[run.map.lines, run.map.routes]")
        assert [line[1:-1] for line in lines] == [[[1.5, 4], [3, 6]], [], []]
        assert [line[1:2] for _, line in routes] == [[[4.5, 4]], [], [[5.5, 4]]]

        x, y = page.evaluate("run.map.pixel(...run.scene.collectors[1].dock)")
        page.locator("#map").click(position={"x": x, "y": y})
        page.get_by_role("button", name="Switch its dock off").click()
        expect(page.locator("#toast")).to_contain_text("mdc2: Switch its dock off for 6 h: done")
    assert fleet.commands[0].items() >= {"kind": "dock_dead", "target": "mdc2"}.items()


def test_a_real_fleets_page_offers_no_faults(make):
    with open_page(make(simulated=False).server.url) as page:
        page.locator("#sensors .sensor").first.click()
        expect(page.locator("#picked")).to_contain_text("e_min 1 J")
        assert page.locator("#picked button, aside button").count() == 0
