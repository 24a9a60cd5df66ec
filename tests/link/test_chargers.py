import pytest

from dcem_link.charger import LEASE_S, ChargerSwitch, LeasedCharger
from dcem_link.frames import address_of
from dcem_link.supplies import ScpiCharger
from supply import Supply

POND = address_of("pond")


class Line:
    def __init__(self, kind):
        self.control = ScpiCharger(12, 0.5) if kind == "scpi" else LeasedCharger()
        self.device = Supply() if kind == "scpi" else ChargerSwitch()
        self.now_s, self.reply = 0.0, b""

    @property
    def on(self):
        scpi = isinstance(self.device, Supply)
        return self.device.on if scpi else self.device.aimed_at(self.now_s) is not None

    def run(self, time_s, *, carried=None):
        """`carried` is how many bytes of each message get through."""
        for _ in range(round(time_s / 0.25)):
            self.now_s += 0.25
            sent = self.control.step(self.now_s, self.reply)[:carried]
            timed = () if isinstance(self.device, Supply) else (self.now_s,)
            self.reply = self.device.receive(*timed, sent)


@pytest.fixture(params=["dcem", "scpi"])
def line(request):
    line = Line(request.param)
    line.control.aim(POND)
    line.run(1)
    return line


def test_it_stays_on_while_aimed(line):
    for _ in range(40):
        line.run(0.25)
        assert (line.on, line.control.on, line.control.silent) == (True, True, False)


@pytest.mark.parametrize("carried", [0, 6])
def test_switching_off_is_repeated_until_it_is_confirmed(line, carried):
    line.control.aim(None)
    line.run(5, carried=carried)
    assert (line.control.confirmed_off, line.control.silent) == (False, True)
    line.run(2)
    assert (line.on, line.control.confirmed_off, line.control.silent) == (False, True, False)


def test_a_new_driver_switches_off_what_the_last_left_on(line):
    line.control, line.reply = type(line.control)(), b"BOOT v1.2\r\n"
    line.run(0.5)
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


def test_a_supply_is_set_and_its_current_is_read():
    line = Line("scpi")
    line.control.aim(POND)
    line.run(1)
    assert (line.device.settings, line.control.current_a) == ({"VOLT": 12, "CURR": 0.5}, 0.42)
