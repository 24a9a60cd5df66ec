"""Readings on the live page and in the report, in the real browser."""

import base64
from concurrent.futures import Future
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from browser import open_page, picture
from dcem_core.run.messages import SinkState
from dcem_core.run.revisions import RevisionWatch
from dcem_dashboard.address import Address
from dcem_dashboard.live import LiveView
from dcem_dashboard.readings import live_plot
from dcem_dashboard.readings.overview import MOST_LINES, Overview
from dcem_dashboard.report import render_report
from dcem_dashboard.scene import Scene
from dcem_dashboard.server import Server
from dcem_sink import read_readings
from rig import Rig
from stocked import HUMIDITY, SOIL, StockedRun, packed, scenario_with
from support import field

HOSTILE = "_<b>$\\x$ &é#"
DAY_S = 86_400


def test_the_live_page_plots_the_chosen_sensor_as_records_come(tmp_path):
    scenario = scenario_with(SOIL, HUMIDITY | {"unit": HOSTILE}, ids=["pond", HOSTILE])
    run = StockedRun(tmp_path / "run", scenario)
    view = LiveView(Scene(scenario), run.folder.settings(), "run")
    readings = live_plot.LiveReadings(run.folder)
    server = Server(view, lambda *_: Future(), Address("127.0.0.1", 0), readings)
    with open_page(server.url) as page:
        expect(page.locator("#readings .note")).to_have_text("None has reached the sink yet.")
        run.count_up(HOSTILE, range(2000))
        run.deliver("pond", 0, [packed(2137), b"\1" * 8, packed(-50, 255)])
        view.hear_sink(SinkState(2003, (), (), ""))
        expect(page.locator(".plot figcaption")).to_have_text(["soil_c -0.5 °C", "rh –"])  # noqa: RUF001
        expect(page.get_by_role("img", name="soil_c, from -0.5 to 21.37 °C")).to_be_visible()
        expect(page.locator("#readings .note")).to_contain_text("do not fit the fields: 1.")
        page.get_by_label("Whose readings").select_option(HOSTILE)
        expect(page.get_by_role("img", name="soil_c, from 9.91 to 19.99 °C")).to_be_visible()
        page.get_by_label("Over what time").select_option("whole run")
        expect(page.get_by_role("img", name="soil_c, from 0 to 19.99 °C")).to_be_visible()
        view.mqtt_problem = "the broker is away"
        expect(page.locator("#mqtt")).to_contain_text("wait at the sink, since the broker is away")
        assert page.locator("b").count() == 0
        picture(page, "live-readings")
    server.close()


def test_the_live_page_gets_a_sample_of_many_records_with_their_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(live_plot, "_MOST_RECORDS", 1000)
    run = StockedRun(tmp_path / "run")
    run.count_up("pond", range(1000))
    run.count_up("pond", range(2000, 4000))
    answer = live_plot.LiveReadings(run.folder).plot_json("pond", float("inf"))
    before, after = answer["plots"][0]["stretches"]
    assert (answer["every"], before[-1][3], after[0][1]) == (3, 9.99, 20.01)


def test_a_year_of_many_sensors_is_gathered_without_hiding_a_spike(tmp_path):
    names = [f"s{number}" for number in range(MOST_LINES + 3)]
    run = StockedRun(tmp_path / "run", scenario_with(SOIL, HUMIDITY, ids=names))
    for name in names:
        payloads = [packed(1000)] * 1460
        payloads[700] = {"s6": packed(9000), "s7": b"\xff" * 8}.get(name, payloads[0])
        run.deliver(name, 0, payloads, every_s=DAY_S / 4)
    overview = Overview(run.folder, RevisionWatch(run.folder).history, 365 * DAY_S)
    plot = overview.plots[0]
    assert (plot.title, plot.sensors, plot.highest) == ("soil_c (°C)", 8, (90, "s6"))
    year, latest = (span.of_all.points() for span in plot.spans)
    assert (len(year), np.flatnonzero(year[:, 3] > 10).tolist(), len(latest)) == (365, [175], 13)
    assert (plot.whole.count, len(plot.spans[0].of_each)) == (8 * 1460 - 1, MOST_LINES)
    assert "left out: 1, from s7." in overview.note


def test_the_report_plots_each_field_and_its_table_agrees_with_the_export(tmp_path):
    sensors = {"record_bytes": 4, "record_every_s": 20, "fields": [SOIL, HUMIDITY]}
    sensors["list"] = [
        {"id": HOSTILE, "x": 3, "y": 1},
        {"id": "bare", "x": 2, "y": 2, "fields": []},
    ]
    scenario = field(version=2, preset="turtlebot4", deadline_s=400, sensors=sensors)
    fleet = Rig(tmp_path / "run", scenario, duration_s=900)
    fleet.finish()
    soil_c = [row["soil_c"] for row in read_readings(fleet.folder.path, sensors=HOSTILE)]
    (tmp_path / "report.html").write_text(render_report(fleet.folder), "utf-8")
    with open_page((tmp_path / "report.html").as_uri()) as page:
        cells = page.locator("#readings-table tr").nth(1).locator("td").all_inner_texts()
        source = page.get_by_alt_text("The readings of rh (%) over time").get_attribute("src")
    assert float(cells.pop(3)) == pytest.approx(np.mean(soil_c), abs=0.001)
    extremes = [f"{min(soil_c):g}", HOSTILE, f"{max(soil_c):g}", HOSTILE]
    assert cells == ["soil_c (°C)", "1", str(len(soil_c)), *extremes]
    words = ElementTree.fromstring(base64.b64decode(source.split(",")[1])).itertext()
    assert {"rh (%)", HOSTILE} <= set(map(str.strip, words))
