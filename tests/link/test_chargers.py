import itertools

import pytest

from dcem_link.charger import LEASE_S, ChargerSwitch, LeasedCharger
from dcem_link.frames import address_of
from dcem_link.supplies import KoradCharger, ScpiCharger, SiglentCharger
from supply import KoradSupply, SiglentSupply, Supply
from support import field

POND = address_of("pond")
SUPPLIES = {
    "scpi": (ScpiCharger, Supply),
    "siglent": (SiglentCharger, SiglentSupply),
    "korad": (KoradCharger, KoradSupply),
}


class Line:
    def __init__(self, kind):
        self.control = SUPPLIES[kind][0](12, 0.5) if kind in SUPPLIES else LeasedCharger()
        self.device = SUPPLIES[kind][1]() if kind in SUPPLIES else ChargerSwitch()
        self.now_s, self.reply = 0.0, b""
        self.sent_at_s = []

    @property
    def on(self):
        scpi = isinstance(self.device, Supply)
        return self.device.on if scpi else self.device.aimed_at(self.now_s) is not None

    def run(self, time_s, *, carried=None, step_s=0.25):
        """`carried` is how many bytes of each message get through."""
        for _ in range(round(time_s / step_s)):
            self.now_s += step_s
            sent = self.control.step(self.now_s, self.reply)[:carried]
            self.sent_at_s += [self.now_s] if sent else []
            timed = () if isinstance(self.device, Supply) else (self.now_s,)
            self.reply = self.device.receive(*timed, sent)


@pytest.fixture(params=["dcem", *SUPPLIES])
def line(request):
    line = Line(request.param)
    line.control.aim(POND)
    line.run(1.25)
    return line


def test_it_stays_on_while_aimed(line):
    for _ in range(40):
        line.run(0.25)
        assert (line.on, line.control.on, line.control.silent) == (True, True, False)


@pytest.mark.parametrize("carried", [0, 6])
def test_switching_off_is_repeated_until_it_is_confirmed(line, carried):
    if isinstance(line.device, KoradSupply):
        carried //= 2  # Its commands are that short.
    line.control.aim(None)
    line.run(5, carried=carried)
    assert (line.control.confirmed_off, line.control.silent) == (False, True)
    line.run(2)
    assert (line.on, line.control.confirmed_off, line.control.silent) == (False, True, False)


def test_a_new_driver_switches_off_what_the_last_left_on(line):
    line.control, line.reply = type(line.control)(), b"BOOT v1.2\r\n"
    line.run(0.75)
    assert (line.on, line.control.confirmed_off) == (False, True)


def test_a_reply_from_before_it_was_switched_on_is_no_confirmation(line):
    line.control.aim(None)
    line.run(0.25)
    line.control.aim(POND)
    line.control.aim(None)
    line.run(0.25, carried=0)
    assert not line.control.confirmed_off


def test_a_lease_runs_out_when_the_driver_is_silent():
    line = Line("dcem")
    line.control.aim(POND)
    line.run(1)
    line.run(LEASE_S, carried=0)
    assert not line.on


@pytest.mark.parametrize("kind", SUPPLIES)
def test_a_supply_is_set_and_its_current_is_read(kind):
    line = Line(kind)
    line.control.aim(POND)
    line.run(1.5)
    assert (line.device.settings, line.control.current_a) == ({"VOLT": 12, "CURR": 0.5}, 0.42)


@pytest.mark.parametrize("kind", ["siglent", "korad"])
def test_a_slow_supply_has_80_ms_for_each_command_and_switching_off_jumps_the_queue(kind):
    line = Line(kind)
    line.control.aim(POND)
    line.run(2.05, step_s=0.01)
    line.control.aim(None)
    line.run(0.12, step_s=0.01)
    assert not line.on
    assert min(b - a for a, b in itertools.pairwise(line.sent_at_s)) >= 0.08


def test_a_korad_has_its_own_line_rate_unless_one_is_given():
    parts = [
        {"id": "mdc1", "charger": "korad", "charger_v": 12},
        {"id": "mdc2", "charger": "korad"},
    ]
    parts[1]["charger_baud"] = 19_200
    scenario = field(collectors={"count": 2}, hardware={"collectors": parts})
    assert [real.charger_baud for real in scenario.hardware.collectors] == [9600, 19_200]
