import base64
import json
import re
import runpy
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from browser import open_page, picture
from dcem_core import parse_scenario
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_dashboard.report import render_report
from dcem_dashboard.report_data import ReportData
from rig import Rig
from support import ROOT, dcem, field, field_keys, wait_until

HOSTILE = "</script><b>$\\x$ =é池"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One collector is lost, and the other's sensor drains faster than it can be charged."""
    folder = tmp_path_factory.mktemp("report")
    faults = [
        {"at_s": 20, "kind": "collector_lost", "target": "mdc1"},
        {"at_s": 30, "kind": "sensor_drain", "target": HOSTILE, "factor": 500},
    ]
    keys = field_keys(preset="turtlebot3_burger", deadline_s=300, simulation={"faults": faults})
    places = [(HOSTILE, 6, 1), ("b", -5, 2), ("=cmd()", -3, -4)]
    keys["sensors"] = {"list": [{"id": name, "x": x, "y": y} for name, x, y in places]}
    keys["collectors"] = {"count": 2, "use_all": True}
    (folder / "field.json").write_text(json.dumps(keys))
    dcem("simulate", folder / "field.json", "--duration", 500, "--out", folder / "run")
    return folder / "run"


def test_the_report_tells_the_run_and_replays_it_from_one_file(run, tmp_path):
    assert dcem("report", run, "-o", tmp_path / "alone.html").returncode == 0
    summary = json.loads((run / "summary.json").read_text())
    with open_page((tmp_path / "alone.html").as_uri()) as page:
        expect(page.locator(".verdict")).to_have_text("✕ Not every promise held.")
        verdicts = page.locator("#promises td.tight").all_inner_texts()
        assert verdicts == [
            "✓ Held",
            "✕ Broken",
            "✓ Held",
            "✕ Broken" if summary["late_records"] else "✓ Held",
        ]
        expect(page.locator("#lowest td").first).to_have_text(HOSTILE)
        totals = page.locator("#energy td:last-child").all_inner_texts()
        spent_j = sum(float(total.replace(",", "")) for total in totals)
        assert spent_j == pytest.approx(summary["energy_j"]["spent"], abs=0.2)
        kinds = page.locator("#events td.tight").all_inner_texts()
        assert [kinds.count(kind) for kind in ("fault", "replan", "alert")] == [
            2,
            summary["replans"],
            len(summary["alerts"]),
        ]

        charts = page.evaluate(
            "[...document.images].map((image) => image.naturalWidth && image.src)"
        )
        drawn = [ElementTree.fromstring(base64.b64decode(chart.split(",")[1])) for chart in charts]
        assert (len(drawn), page.locator("b").count()) == (6, 0)
        assert HOSTILE in drawn[0].itertext()

        began = wait_until(lambda: page.evaluate("map.robots[1]"))
        page.get_by_role("button", name="Play").click()
        wait_until(lambda: abs(page.evaluate("map.robots[1].x") - began["x"]) > 1)
        page.locator("#slider").fill("300")
        wait_until(lambda: page.evaluate("map.robots[0].doing") == "silent")
        picture(page, "report")


def test_without_the_simulators_truth_the_report_comes_close_from_what_robots_said(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    (copy / "truth.json").unlink()
    true, told = ReportData(RunFolder(run)), ReportData(RunFolder(copy))
    assert told.energy_j["mdc2"][:2] == pytest.approx(true.energy_j["mdc2"][:2], rel=0.05)
    assert [each.held for each in told.audit.judgements.values()][:2] == [None, False]


def test_a_timetables_report_has_its_docks_its_true_stops_and_all_of_its_energy(tmp_path):
    """One robot has a dock, and the other draws on its battery while it is parked."""
    robots = [{"recharge": "dock"}, {"recharge": "swap", "parked_w": 2}]
    places = [{"x": 20, "y": 0}, {"x": 0, "y": 20}]
    keys = {"version": 2, "preset": "turtlebot4", "deadline_s": "1 h", "sink": {"x": 0, "y": 0}}
    keys |= {"sensors": {"list": places, "data_rate_bps": 1}, "collectors": {"list": robots}}
    fleet = Rig(tmp_path, parse_scenario(keys), duration_s=3 * 3600)
    summary, report = fleet.finish(), ReportData(fleet.folder)
    assert sum(map(sum, report.energy_j.values())) == pytest.approx(summary["energy_j"]["spent"])
    parked_j = [amounts[report.uses.index("Parked")] for amounts in report.energy_j.values()]
    assert parked_j == [0, pytest.approx(2 * 3 * 3600, rel=0.1)]

    page = render_report(fleet.folder)
    replay = json.loads(re.search('type="application/json">(.*?)</script>', page)[1])
    firsts = [route.first_trips[0] for route in fleet.plan.timetable.routes]
    assert sorted(line[1:-1] for _, line in replay["routes"]) == sorted(
        [[round(stop.x, 2), round(stop.y, 2)] for stop in trip.stops] for trip in firsts
    )
    docks = [robot["dock"] for robot in replay["scene"]["collectors"]]
    assert docks == [list(fleet.world.robots[0].berth), None]
    assert (replay["plans"], replay["silences"], "in 3 h 00 min." in page) == ([], [[], []], True)


def cells(page, table):
    return [row.split("\t") for row in page.locator(f"{table} tr").all_inner_texts()[1:]]


class TestALongRun:
    """Thirty days and an hour, made up: three collectors each make a trip an hour."""

    @pytest.fixture(scope="class")
    @staticmethod
    def folder(tmp_path_factory):
        make_up_run = runpy.run_path(ROOT / "benchmarks/records.py")["make_up_run"]
        return make_up_run(tmp_path_factory.mktemp("long"), records=721 * 30, sensors=3)

    def test_its_report_has_weeks_groups_of_events_and_says_what_was_thinned(self, folder):
        (folder.path / "report.html").write_text(render_report(folder), encoding="utf-8")
        with open_page((folder.path / "report.html").as_uri()) as page:
            expect(page.locator("body")).to_contain_text("rounds: 721 in 30 d 01:20.")
            expect(page.locator("#hands-on")).to_have_text("No person was needed.")
            weeks = cells(page, "#days")
            assert [week[1] for week in weeks] == ["501", "504", "504", "504", "150"]
            assert weeks[1][2:4] == ["151.2", "168.0"]
            groups = {name: int(times) for name, times, *_ in cells(page, "#groups")}
            assert (groups.pop("fault: link_down"), groups.pop("replan")) == (7, 30)
            assert (sum(groups.values()), page.locator("#events tr").count()) == (361, 20)
            assert page.get_by_alt_text("latest trips").evaluate("(image) => image.naturalWidth")

            expect(page.locator("#thinned")).to_contain_text(re.compile(r"Before \d+ d \d\d:"))
            expect(page.locator("#time")).to_have_text(re.compile(r"of 30 d 01:20:00$"))
            picture(page, "long-report")
            page.locator("#slider").fill("90000")
            expect(page.locator("#time")).to_have_text("1 d 01:00:00 of 30 d 01:20:00 (thinned)")

    def test_its_days_are_the_same_from_a_thinned_trace_as_from_the_truth(self, folder, tmp_path):
        copy = shutil.copytree(folder.path, tmp_path / "run")
        (copy / "truth.json").unlink()
        true, told = ReportData(folder), ReportData(RunFolder(copy))
        assert told.trace.thinned_until_s > 7 * 86_400
        for pair in zip(told.periods, true.periods, strict=True):
            assert pair[0][:3] == pair[1][:3]
            assert pair[0] == pytest.approx(pair[1], rel=0.02)


def test_exported_records_keep_a_formula_from_a_spreadsheet(run):
    assert "\n'=cmd(),0," in dcem("export", run).stdout
    assert '"sensor": "=cmd()"' in dcem("export", run, "--format", "jsonl").stdout


@pytest.mark.parametrize("places", [[], [(3, 4)]])
def test_a_run_with_nothing_in_it_yet_claims_nothing(tmp_path, places):
    scenario = field(*places, deadline_s=None, sensors={"buffer_bytes": None, "battery_j": None})
    page = render_report(RunFolder.create(tmp_path, scenario, RunSettings(simulated=False)))
    assert page.count("? Not measured") == 1 + 2 * len(places)
    assert "this is so far" in page


def test_a_damaged_run_is_named(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    (copy / "truth.json").write_text("{")
    done = dcem("report", copy)
    assert (done.returncode, "damaged" in done.stderr) == (2, True)
