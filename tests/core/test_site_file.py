import pytest

from dcem_core import InputError, load_scenario, parse_scenario
from support import shared_file


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "site.csv").write_text(text, encoding=encoding, newline="")
        return parse_scenario({"sink": {"x": 0, "y": 0}, "sensors": {"file": "site.csv"}}, tmp_path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n007,1.5,2\nb,-3,4\n",
        "007 1.5 2\nb -3 4",
        "  007\t 1.5   2  \r\n\r\nb -3 4\r\n",
        "007,1.5,2\nb,-3,4\n",
        "# id x y\n007 1.5 2\n# a remark\nb -3 4\n",
        '\ufeff"Y","Name","X (m)",,\n2,007,1.5,,\n,,,,\n4,b,-3,,\n',
        "Survey of May\n\nid;x;y\n007;1,5;2\nb;-3;4\n",
        "id,x,y\n007,\uff11.5,2\nb,\N{MINUS SIGN}3,4\n",
        "id\tx\ty\r007\t1.5\t2\rb\t-3\t4\r",
    ],
)
def test_every_usual_form_gives_the_same_sensors(read, text):
    assert [(s.id, s.x, s.y) for s in read(text).sensors] == [("007", 1.5, 2), ("b", -3, 4)]


def test_columns_set_values_and_blanks_leave_the_default(read):
    scenario = read("x,y,dwell_s,colour\n1,2,7,red\n3,4,,blue\n")
    assert [(s.id, s.dwell_s) for s in scenario.sensors] == [("s1", 7), ("s2", 2)]
    assert scenario.notes == ("site.csv: columns not used: colour.",)


def test_an_id_may_start_like_a_comment(read):
    assert [sensor.id for sensor in read("id,x,y\n#1,1,2\n#2,3,4\n").sensors] == ["#1", "#2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no sensor positions found"),
        ("id,lat,lon\na,1,2\n", "give a header with the columns 'x' and 'y'"),
        ("id,x,y\na,1,2\nb,one,2\n", "site.csv:3: x: 'one' is not allowed"),
        ("id,x,y\na,1,\n", "site.csv:2: y: missing"),
        ("a 1 2\nb 1\n", "site.csv:2: y: missing"),
        ("id,x,y\na,1,5,2\n", "site.csv:2: 4 values for 3 columns"),
        ("id,x,y\na,1,2\na,3,4\n", "site.csv:3: id: 'a' is used twice"),
        ("id,x,y\n", "no sensors under it"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "site.csv:3: 'Total' looks like a spreadsheet's summary"),
        ("x,y,x\n1,2,3\n", "two columns are called 'x'"),
    ],
)
def test_a_bad_file_names_the_line(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_the_intel_lab_has_54_motes():
    sensors = load_scenario(shared_file("scenarios/intel_lab.yaml")).sensors
    assert [sensor.id for sensor in sensors] == [str(number) for number in range(1, 55)]
    assert (sensors[0].x, sensors[0].y) == (21.5, 23)
