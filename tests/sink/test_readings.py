"""Records as dated, named numbers."""

import csv
import io
import json
import math
import os
import struct
import time
import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcem_cli.commands.record_commands import export
from dcem_core import InputError
from dcem_core.parts.record_fields import RecordField
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_sink import read_readings
from dcem_sink.export import export_readings
from dcem_sink.readings.layout import Layout
from dcem_sink.readings.selection import Selection
from rig import Rig
from stocked import HUMIDITY, SOIL, StockedRun, packed, scenario_with
from support import ROOT, dcem, field

HOUR_S = 3600
TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32")


@pytest.fixture(autouse=True)
def _in_central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def run(tmp_path):
    return StockedRun(tmp_path / "run")


def layout(*types, scale=1.0):
    return Layout([RecordField(name=f"f{n}", type=t, scale=scale) for n, t in enumerate(types)])


def seqs(run, **selection):
    return [row["seq"] for row in read_readings(run.path, **selection)]


@pytest.mark.parametrize(
    ("kind", "scale", "payload", "text"),
    [
        ("int16", 0.01, struct.pack("<h", 2137), "21.37"),
        ("int16", 0.1, struct.pack("<h", -3), "-0.3"),
        ("uint32", 0.001, struct.pack("<I", 2**32 - 2), "4294967.294"),
        ("uint8", 10, b"\xfe", "2540"),
        ("int8", 1, b"\x81", "-127"),
        ("float32", 1, struct.pack("<f", 21.37), "21.37"),
        ("float32", 0.1, struct.pack("<f", 0.7), "0.07"),
    ],
)
def test_a_value_has_no_more_digits_than_were_stored(kind, scale, payload, text):
    (value,), flag = layout(kind, scale=scale).read(payload)
    assert (repr(value), flag) == (text, None)


def test_each_type_has_its_mark_for_no_value():
    marks = (-128, 255, -(2**15), 2**16 - 1, -(2**31), 2**32 - 1, math.nan)
    assert layout(*TYPES).read(struct.pack("<bBhHiIf3x", *marks)) == ([None] * 7, None)


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from(TYPES), max_size=3),
    st.lists(
        st.lists(st.sampled_from(b"\0\0\0\x01\x7f\x80\xff"), max_size=8).map(bytes), min_size=1
    ),
)
def test_the_plots_read_any_bytes_as_the_export_does(types, payloads):
    reader = layout(*types, scale=0.1)
    for payload, plotted, is_flagged in zip(payloads, *reader.read_many(payloads), strict=True):
        values, flag = reader.read(payload)
        assert is_flagged == bool(flag)
        if not flag:
            wanted = np.array(values, float)
            assert plotted == pytest.approx(wanted, rel=1e-6, abs=1e-44, nan_ok=True)


def test_the_command_and_the_function_give_the_same_rows_and_keep_what_does_not_fit(tmp_path):
    run = StockedRun(tmp_path / "run", scenario_with(SOIL, HUMIDITY, ids=["=pond, east"]))
    run.deliver("=pond, east", 0, [packed(2137), packed(-(2**15), 7), b"\1\0\2\0\0\0\0\x09"])
    run.deliver("=pond, east", 3, [b"\xab"], made_s=50 * HOUR_S + 0.25)
    run.deliver("stranger", 0, [b"\xcd"])
    assert dcem("export", run.path, "--readings").stdout.splitlines() == [
        "time,sensor,seq,soil_c,rh,flag,payload",
        '2026-03-27T01:00:00.000+01:00,"\'=pond, east",0,21.37,50,,',
        '2026-03-27T01:10:00.000+01:00,"\'=pond, east",1,,7,,',
        '2026-03-27T01:20:00.000+01:00,"\'=pond, east",2,0.01,2,extra_bytes,0100020000000009',
        '2026-03-29T04:00:00.250+02:00,"\'=pond, east",3,,,too_short,ab',
        "2026-03-27T01:00:00.000+01:00,stranger,0,,,no_fields,cd",
    ]
    export_readings(Selection(run.folder), "jsonl", text := io.StringIO())
    lines = list(map(json.loads, text.getvalue().splitlines()))
    for line in lines:
        line["time"] = datetime.fromisoformat(line["time"])
        line["payload"] = line["payload"] and bytes.fromhex(line["payload"])
    assert (len(lines), lines) == (5, list(read_readings(run.path)))


@pytest.mark.parametrize(
    ("since", "until", "wanted"),
    [
        ("2026-03-28", "2026-03-28", range(23, 47)),
        (date(2026, 3, 29), date(2026, 3, 29), range(47, 70)),
        (" 2026-03-27 03:00", "2026-03-27t05:00z", range(2, 5)),
        ("2026-03-27T00:00:00.001Z", datetime(2026, 3, 27, 2, 0, 0, 1000, UTC), range(1, 3)),
        ("2026-07-09T00:00-04:00", None, range(2500, 2600)),
        (None, "1999-01-01", ()),
    ],
)
def test_rows_are_chosen_by_sensor_and_by_local_date(run, since, until, wanted):
    for sensor in ("pond", "gate"):
        run.count_up(sensor, range(2600), every_s=HOUR_S)
    assert seqs(run, sensors="pond", since=since, until=until) == list(wanted)
    assert seqs(run, sensors=["gate", "pond", "gate"]) == 2 * list(range(2600))


def test_a_real_runs_last_two_days_end_now(tmp_path):
    run = StockedRun(tmp_path / "run", started_s=time.time() - 100.5 * HOUR_S)
    run.count_up("pond", range(60), every_s=HOUR_S)
    assert seqs(run, since="2d") == list(range(53, 60))
    assert seqs(run, since=timedelta(days=2), until="1 d 21 h") == [53, 54, 55]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"since": text}, "since: .* like 2026-05-17") for text in ("2026", "01/02/2026", "")),
        *(({"until": text}, "until: ") for text in ("-2d", "inf", "2026-02-30", "9999-12-31", 5)),
        ({"since": "1d", "until": "2d"}, "must be earlier"),
        ({"sensors": ["pnd"]}, "did you mean 'pond'"),
        ({"sensors": ["x"]}, "it has gate, pond"),
        ({"fields": scenario_with()}, "has none"),
        ({"fields": scenario_with(SOIL, ids=["other"])}, "has none"),
        ({"fields": "field.yaml"}, "load_scenario"),
    ],
)
def test_a_wrong_choice_is_refused_before_any_row_is_asked_for(run, options, words):
    with pytest.raises(InputError, match=words):
        read_readings(run.path, **options)


@pytest.mark.parametrize(
    "option", [{"sensor": ["pond"]}, {"since": ""}, {"until": "1d"}, {"fields": "garden"}]
)
def test_the_plain_export_ignores_no_option(run, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))} applies only to readings"):
        export(run.path, **option)


def test_a_record_keeps_the_fields_that_it_was_made_with_or_takes_the_first_named_after(tmp_path):
    run = StockedRun(tmp_path / "run", scenario_with())
    run.deliver("pond", 0, [packed(100, 0)] * 5, at_s=9000)
    with pytest.raises(InputError, match=r"Add sensors\.fields .* --fields"):
        read_readings(run.path)
    run.revise(700, scenario_with(SOIL))
    run.revise(1200, scenario_with(SOIL | {"name": "depth_m", "scale": 0.5}))
    run.revise(2000, scenario_with())
    assert [(row["soil_c"], row["depth_m"], row["flag"]) for row in read_readings(run.path)] == [
        *[(1, None, None)] * 3,
        (None, 50, None),
        (None, None, "no_fields"),
    ]
    corrected = read_readings(run.path, fields=scenario_with(SOIL | {"scale": 0.1}))
    assert [row["soil_c"] for row in corrected] == [10] * 5


def test_simulated_sensors_change_their_fields_at_the_instant_that_the_sink_does(tmp_path):
    def yard(*fields):
        sensors = {"record_bytes": 8, "record_every_s": 1, "fields": list(fields)}
        return field((3, 1), version=2, preset="turtlebot4", deadline_s=200, sensors=sensors)

    began = datetime.now(UTC) - timedelta(seconds=1)
    fleet = Rig(tmp_path / "run", yard(), duration_s=500)
    for fields in ([HUMIDITY, SOIL], [SOIL]):
        fleet.skip(30)
        fleet.apply(yard(*fields))
    fleet.finish()
    rows = list(read_readings(fleet.folder.path))
    named_s, changed_s = (revision.at_s for revision in fleet.audit.history.revisions[1:])
    assert len(rows) > 2 * changed_s
    for seq, row in enumerate(rows):
        assert row["flag"] == ("no_fields" if seq < named_s else None)
        assert (row["rh"] is not None) == (named_s <= seq < changed_s)
        assert row["flag"] or 8 <= row["soil_c"] <= 20
    assert began < rows[0]["time"] < datetime.now(UTC) + timedelta(seconds=1)
    latest = list(read_readings(fleet.folder.path, since="100 s"))
    assert 0 < len(latest) <= 100
    assert latest == rows[-len(latest) :]


def test_a_simulated_run_keeps_its_date_when_it_is_copied(tmp_path):
    folder = RunFolder.create(tmp_path, scenario_with(SOIL), RunSettings(simulated=True))
    started_unix_s = folder.started_unix_s()
    os.utime(tmp_path / "run.json", (1.7e9, 1.7e9))
    assert folder.started_unix_s() == started_unix_s > 1.75e9


def test_a_released_run_is_read_by_fields_that_are_named_afterwards(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/released/d515e35.zip") as archive:
        archive.extractall(tmp_path)
    folder = RunFolder.open(tmp_path / "finished")
    os.utime(folder.path / "run.json", (1_700_000_000, 1_700_000_000))
    stored, sensor = folder.records_file.read_bytes(), folder.scenario().sensors[0].id
    (tmp_path / "named.yaml").write_text(
        f"sensors: {{list: [{{id: {sensor}, x: 1, y: 1}}], fields: [{{name: n, type: uint8}}]}}"
    )
    named = ("--readings", "--sensor", sensor, "--fields", tmp_path / "named.yaml")
    row = next(csv.DictReader(dcem("export", folder.path, *named).stdout.splitlines()))
    assert (row["time"][:15], int(row["n"])) == ("2023-11-14T23:1", int(row["payload"][:2], 16))
    assert folder.records_file.read_bytes() == stored
    os.utime(folder.path / "run.json", (0, 0))
    assert folder.started_unix_s() > 1.75e9
