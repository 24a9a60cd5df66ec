"""Tables in plain metres, as people save them."""

import io
import zipfile

import openpyxl
import pytest

from dcem_core import InputError


def sensors_of(scenario):
    return [(sensor.id, sensor.x, sensor.y) for sensor in scenario.sensors]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        page["A3"].number_format = "000"
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n007,1.5,2\nb,-3,4\n",
        "007 1.5 2\nb -3 4",
        "  007\t 1.5   2  \r\n\r\nb -3 4\r\n",
        "007,1.5,2\nb,-3,4\n",
        "1.5 2 007\n-3 4 b\n",
        "# id x y\n007 1.5 2\n# a remark\nb -3 4\n",
        "The survey of May\n007 1.5 2\nb -3 4\n",
        '\ufeff"Y","Name","X (m)",,\n2,007,1.5,,\n,,,,\n4,b,-3,,\n',
        "Survey of x and y, May 2026\n\nid;x;y\n007;1,5;2\nb;-3;4\n",
        "x,y of the plots\nid,x,y\n007,1.5,2\nb,-3,4\n",
        "sep=;\nid;x;y\n007;1,5;2\nb;-3;4\nSource: the farm\n",
        'id,x,y\n007,"1,5",2\nb,-3,4\n',
        "id,x,y\n007,\uff11.5,2\nb,\N{MINUS SIGN}3,4\n",
        "id\tx\ty\r007\t1.5\t2\rb\t-3\t4\r",
        "id,x,y\n,m,m\n007,1.5,2\nid,x,y\nb,-3,4\nTotal,-1.5,6\n",
        "Sensor ID,Northing,Easting,note\n007,2,1.5\nb,4,-3.0,wet, and steep\n",
        'No,Name,x,y,note\n1,007,1.5,2,"two\nlines"\n2,b,-3,4,\n',
        "NodeId,posX,posY,n visits,x error\n007,15e-1,+2,1,9\nb,-3.,4 m,2,9\n",
        "#,Name,x,y,note\n1,007,1.5,2\n2,b,-3,4\n",
        "X,id,utm_x,utm_y,n\n1,007,1.5,2,9\n2,b,-3,4,9\n",
        "id,Easting (m),Northing (m),N\n007,1.5,2,0.3\nb,-3,4,0.4\n",
        "N°;Est;Nord\n007;1,5;2\nb;-3;4\n",
        '"id" "elev" "x" "y"\n"1" "007" 100.5 1.5 2\n"2" "b" 101.5 -3 4\n',
        "007 1,5 2,0\nb -3,0 4,0\n",
        "id,x,y\n,cm,cm\n007,150,200\nb,-300,400\n",
        "id,x_cm,y_cm\n007,150,200\nb,-300,400\n",
        'id,"x, y"\n007,"1.5, 2"\nb,(-3 4)\n',
        "id;position\n007;1,5 / 2\nb;-3 / 4\n",
        "id,position,note\n007,(1.5, 2.0),wet\nb,(-3.0, 4.0),dry\n",
        "007 1.5 2.0\nb -3.0 4.0\n",
        "007;1.5, 2.0\nb;-3.0, 4.0\n",
        "tag,species,gx,gy\n007,oak,1.5,2\nb,oak,-3,4\n",
        "id,GPSX,GPSY,X,Y\n007,8,9,1.5,2\nb,8,9,-3,4\n",
        "id;Länge;Breite;Ostwert;Nordwert\n007;12;4;1,5;2\nb;13;5;-3;4\n",
        "007,oak,1.5,2.0\nb,ash,-3.0,4.0\n",
        "id,name,x,y\n0,007,1.5,2\n0,b,-3,4\n",
        "GlobalID,STAID,x,y\n{A1},007,1.5,2\n{B2},b,-3,4\n",
        "serial,name,x,y\n007,oak,1.5,2\nb,oak,-3,4\n",
        "Station,date,x,y\n007,May,1.5,2\nb,May,-3,4\n007,June,1.5,2\n",
        "| id | x | y |\n|---|---|---|\n| 007 | 1.5 | 2 |\n| b | -3 | 4 |\n",
    ],
)
def test_every_usual_form_gives_the_same_sensors(read, text):
    assert sensors_of(read(text)) == [("007", 1.5, 2), ("b", -3, 4)]


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
    ],
)
def test_ids_stay_as_typed_in_any_encoding(read, encoding):
    ids = ["007", "north-1", "Étang 2", "NO", "1e3", "Höhe", "#1-b", "NA"]
    text = "id,x,y\n" + "".join(f"{name},{n},0\n" for n, name in enumerate(ids))
    scenario = read(text, saved_as=encoding)
    assert [sensor.id for sensor in scenario.sensors] == ids
    assert any(f"read as {encoding}" in note for note in scenario.notes) != ("utf" in encoding)


@pytest.mark.parametrize(
    ("name", "page"),
    [("Пруд", "cp1251"), ("Łąka", "cp1250"), ("池の北", "cp932"), ("Étang", "cp850")],
)
def test_another_code_page_is_asked_for_only_where_it_matters(read, name, page):
    assert sensors_of(read(f"id,x,y,note\na,1,2,{name}\n", saved_as=page)) == [("a", 1, 2)]
    text = f"id,x,y\n{name},1,2\n"
    with pytest.raises(InputError, match=f"'{name}' in {page}.*--encoding"):
        read(text, saved_as=page)
    assert sensors_of(read(text, saved_as=page, encoding=page)) == [(name, 1, 2)]


@pytest.mark.parametrize(
    ("text", "options", "x"),
    [
        ('x,y\n"1,234.5",2\n', {}, 1234.5),
        ("x;y\n1.234,5;2\n", {}, 1234.5),
        ("x;y\n1 234,5;2\n", {}, 1234.5),
        ("x;y\n1,234;2\n", {}, 1.234),
        ("x;y\n1.234;2,5\n", {}, 1234),
        ("x\ty\n1,234\t2.5\n", {}, 1234),
        ("x\ty\n1,234\t2\n", {"decimal": "comma"}, 1.234),
        ("x (ft),y (ft)\n10,2\n", {}, 3.048),
        ("a,b,c\nq,7,8\n", {"x_column": "C", "y_column": "2"}, 8),
        ("id,a,b\np,1.5,2.5\nq,3.5,4.5\n", {"x_column": "3", "y_column": "2"}, 2.5),
        ("p,9,1,2\nq,9,3,4\n", {"x_column": "4", "y_column": "3"}, 2),
        ("name\tx\ty\tnote\nPlot 1\t10.5\t20.5\nPond 2\t11.5\t21.5\n", {}, 10.5),
        ("id,x,y,zone\na,10,20,1 north\n", {}, 10),
        ("1,4916915.48,637385.83,101.2,IP\n", {"order": "lat-lon"}, 637385.83),
        ("637385 4916915 101\n637395 4916925 102\n", {}, 637385),
        ("1 101 637385.8 4916915.4\n2 102 637395.8 4916925.4\n", {}, 637385.8),
        ("Plot 1 10.5 20.5\n", {"x_column": "3", "y_column": "4"}, 10.5),
        ("x,y\n0.0123,0.0456\n0.0789,0.0101\n", {}, 0.0123),
    ],
)
def test_numbers_are_read_by_the_whole_files_evidence(read, text, options, x):
    assert read(text, **options).sensors[0].x == x


def test_names_may_hold_spaces_in_columns_that_are_lined_up(read):
    text = "name        x    y\napple tree  1    2\npond        3    4\n"
    assert sensors_of(read(text)) == [("apple tree", 1, 2), ("pond", 3, 4)]


def test_columns_set_values_and_the_notes_say_how_the_file_was_read(read):
    scenario = read("x;y;Dwell (s);colour\n1;2;7,5;red\n301;4;;blue\n", sink={"x": 0, "y": 0})
    assert [(s.id, s.dwell_s) for s in scenario.sensors] == [("s1", 7.5), ("s2", 2)]
    assert scenario.notes == (
        "site.csv: 2 sensors, numbered s1, s2, ...; 'x' and 'y' read as x and y in metres.",
        "site.csv: the site is 300 m east to west and 2.0 m north to south.",
        "site.csv: columns not used: colour.",
    )


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (
            "e,,\nf,NA,n/a\n",
            "2 left out: 'e' (line 6, no coordinates), 'f' (line 7, no coordinates)",
        ),
        ("e,1,\n", "'e' (line 6, only one coordinate)"),
        ("# e,4,4\n", "'# e' (line 6, commented out)"),
        ("Total,4,4\n", "'Total' (line 6, a summary)"),
        ("e,5000,1\n", "far from the rest, so perhaps mistyped: 'e' (4,9"),
        ("e,2,2\n", "on one spot: 'd' and 'e'"),
        ("d,2,2\n", "listed again at the same position, and counted once: 'd' (line 6)"),
        (",1,1\n", "given an id, having none: 's5'"),
        ("e,1.0,1.0,wet\n", "values beyond the last column are not used: line 6"),
    ],
)
def test_what_looks_wrong_is_pointed_out(read, rows, note):
    assert note in " ".join(read("id,x,y\na,0,0\nb,0,2\nc,2,0\nd,2,2\n" + rows).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no sensor positions found"),
        ("id,alpha,beta\na,1,2\n", "It begins 'id, alpha, beta'"),
        ("id,x,y\na,1,2\nb,one,2\n", "site.csv:3: x: 'one' is not allowed"),
        ("id,x,y\na,1,2\nb,inf,2\n", "site.csv:3: x: 'inf' is not allowed"),
        ("id,x,y\na,1,\n", "no sensor positions found"),
        ("a 1 2\nb 1\n", "site.csv:2: y: missing"),
        ("id,x,y\na,1,5,2\n", "site.csv:2: 4 values for 3 columns"),
        ("id,x,y\na,1,2\na,3,4\n", "site.csv:3: id: 'a' is used twice, here and at line 2"),
        ("x,y,name,serial\n1,2,a,p\n3,4,a,q\n", "No value repeats in 'serial'"),
        ("station,x,y\na,1,2\nb,0,0\na,3,4\n", "'a' is used twice"),
        ("id,x,y,dwell_s\na,1,2,5\na,1,2,6\n", "'a' is used twice"),
        ("id,x,y\na,1,2\nid,y,x\nb,3,4\n", "site.csv:3: x: 'y' is not allowed"),
        ("tree,girth,height,note\na,1,2\n", "no sensor positions found"),
        ("Plot 1 10.5 20.5\n", "could be columns 2 and 3, or 3 and 4"),
        ("id,x,y\n", "no sensors under it"),
        ("x,y,x\n1,2,3\n", "two columns are called 'x'"),
        (
            "start x,start y,end x,end y\n1,2,3,4\n",
            "could each be x; choose with `dcem init --x-column",
        ),
        ("x\ty\n1,234\t2\n", "'1,234' could be 1234 or 1.234; name the decimal mark"),
        ('id,x,y,note\na,1,2,ok\nb,3,4,"5 wide\nc,5,6,ok\n', "site.csv:3: a quote opens here"),
        ("x,y,dwell_s\n1,2,-1\n", "site.csv:2: dwell_s: -1.0 is not allowed"),
        (b"\xd0\xcf\x11\xe0", "save it as plain xlsx"),
        (b"PK\x03\x04junk", "a damaged archive"),
        (b"id,x,y\na,1,2\n\0\0\0\0", "NUL bytes"),
        pytest.param("x,y\n" + "1,2\n" * 100_001, "the limit of 50,000 sensors", id="rows"),
        pytest.param(b"1" * (32 * 2**20 + 1), "the limit of 32 MiB", id="bytes"),
    ],
)
def test_a_bad_file_names_the_cause(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_with_no_header_what_is_passed_over_or_assumed_is_noted(read):
    notes = " ".join(read("a,,\n1,4916915.48,637385.83,101.2\n2,4916381.15,638393.17,99.8\n").notes)
    assert "'a' (line 1, no coordinates)" in notes
    assert "with the northing first, give `dcem init --order lat-lon`" in notes


def test_repeated_ids_can_be_given_up(read):
    assert sensors_of(read("id,x,y\na,1,2\na,3,4\n", id_column="none")) == [
        ("s1", 1, 2),
        ("s2", 3, 4),
    ]


def test_ids_come_from_a_column_that_is_filled_and_is_no_category(read):
    rows = "7,p,,1,2\n7,q,,3,4\n7,r,c1,5,6\n"
    assert sensors_of(read("project_id,placename,camera_id,x,y\n" + rows))[0] == ("p", 1, 2)
    assert sensors_of(read("plot,x,y\n7,1,2\n7,3,4\n7,5,6\n"))[0] == ("s1", 1, 2)


def test_a_workbook_may_mix_numbers_with_text_or_hold_a_csv_file_in_one_column(read):
    mixed = [["id", "x", "y"], ["a", 1.234, 2.125], ["b", "3,5", "4,5"]]
    assert sensors_of(read(workbook(A=mixed))) == [("a", 1.234, 2.125), ("b", 3.5, 4.5)]
    assert sensors_of(read(workbook(A=[["id,x,y"], ["1,2.5,3.5"]]))) == [("1", 2.5, 3.5)]


def test_a_hidden_sheet_is_passed_over_and_a_shown_zero_is_kept(read):
    table = [["id", "x", "y"], [1.1, 1, 2], [1.1, 3, 4]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Old=table, New=table)))
    book["Old"].sheet_state, book["New"]["A3"].number_format, book.active = "hidden", "0.00", 1
    book.save(data := io.BytesIO())
    assert sensors_of(read(data.getvalue())) == [("1.1", 1, 2), ("1.10", 3, 4)]


def test_a_workbook_is_read_as_it_shows(read):
    table = [["Survey"], ["id", "x", "y"], [7, 1.5, 2], [], [8.0, "-3", 4]]
    assert sensors_of(read(workbook(About=[["Read me"]], Site=table))) == [
        ("007", 1.5, 2),
        ("8", -3, 4),
    ]
    both = workbook(North=table, South=table[:3])
    with pytest.raises(InputError, match=r"'North' and 'South' each hold positions.*--sheet"):
        read(both)
    assert len(read(both, sheet="South").sensors) == 1


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (b" " * (65 * 2**20), "unpacks past the limit of 64 MiB"),
        (b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet>&a;</worksheet>', "declares XML entities"),
    ],
    ids=["bomb", "entity"],
)
def test_a_workbook_that_would_swell_is_refused(read, sheet, message):
    honest, packed = zipfile.ZipFile(io.BytesIO(workbook(A=[["x", "y"], [1, 2]]))), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in honest.namelist():
            archive.writestr(name, sheet if "sheet1" in name else honest.read(name))
    with pytest.raises(InputError, match=message):
        read(packed.getvalue())


@pytest.mark.parametrize(
    ("text", "deadlines_s"),
    [
        ("id,x,y,deadline_s\na,1,2,6 h\nb,3,4,\nc,5,6,90", [21_600, None, 90]),
        ("id,x,y,Deadline (s)\na,1,2,1 h 30 min\nb,3,4,2D\nc,5,6,.5hr", [5400, 172_800, 1800]),
        ("id;x;y;deadline_s\na;1;2;1,5 h\nb;3;4;1.500 min", [5400, 90_000]),
        ('id,x,y,deadline_s\na,1.5,2,"1,500 min"\nb,3,4,1.5 h', [90_000, 5400]),
    ],
)
def test_a_column_of_times_may_have_units(read, text, deadlines_s):
    assert [sensor.deadline_s for sensor in read(text, version=2).sensors] == deadlines_s


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("30 m", "site.csv:2: deadline_s: '30 m' is not allowed: a time is a number of seconds"),
        ("daily", "site.csv:2: deadline_s: 'daily' is not allowed"),
        ("0 h", "site.csv:2: deadline_s: 0.0 is not allowed: must be greater"),
        ('"1,500 h"', "could be 1500 or 1.5"),
    ],
)
def test_a_bad_time_is_named(read, cell, message):
    with pytest.raises(InputError) as error:
        read(f"id,x,y,deadline_s\na,1,2,{cell}", version=2)
    assert message in str(error.value)


def test_version_1_leaves_the_columns_of_version_2_unused_and_says_so(read):
    text = "id,x,y,deadline_s,radio_range_m,dwell_s\na,1,2,{},25,1 min"
    old, new = read(text.format("soon")), read(text.format("2 h"), version=2)
    limits = [(s.deadline_s, s.radio_range_m, s.dwell_s) for s in (*old.sensors, *new.sensors)]
    assert limits == [(None, None, 60), (7200, 25, 60)]
    assert "site.csv: a scenario with 'version: 2' would read the column deadline_s." in old.notes
    assert not any("version" in note or "not used" in note for note in new.notes)
