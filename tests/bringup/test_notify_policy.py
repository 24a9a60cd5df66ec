"""What is said to someone who is away, and when."""

import copy
import random
from dataclasses import replace

import pytest

from dcem_bringup.notify.policy import Ledger, Policy
from dcem_bringup.status.snapshot import RunState, SensorStatus, Status
from dcem_core.run.messages import Alert

HOUR_S, DAY_S = 3600, 86_400
WELL = Status(
    state=RunState.LIVE,
    simulated=False,
    heard_unix_s=0.0,
    mode="running",
    rounds=7,
    delivered=1234,
    nearest_e_min=(SensorStatus("pond", 2500, 1000, None),),
)


def alert(kind="silent", subject="mdc1", shortfall=0.0):
    return Alert(0.0, kind, subject, shortfall, f"{subject} {kind} {shortfall:g}")


class Phone:
    def __init__(self, speed=1, step_s=10):
        self.step_s = step_s
        self.policy, self.speed, self.wall_s, self.times_s = Policy(Ledger()), speed, 0, []

    def status(self, *alerts, **changes):
        return replace(WELL, elapsed_s=self.wall_s * self.speed, alerts=alerts, **changes)

    def after(self, wall_s, *alerts, **changes):
        """The notices that come while `alerts` stand for that long."""
        notices = []
        for _ in range(wall_s // self.step_s):
            self.wall_s += self.step_s
            if notice := self.policy.step(self.wall_s, self.status(*alerts, **changes)):
                notices.append(notice)
                self.times_s.append(self.wall_s)
        return notices

    def titles_after(self, *arguments, **changes):
        return [notice.title for notice in self.after(*arguments, **changes)]

    def restart(self):
        self.policy = Policy(copy.deepcopy(self.policy.ledger))

    def most_within(self, span_s):
        return max(sum(0 <= b - a < span_s for b in self.times_s) for a in self.times_s)


def test_alerts_are_gathered_into_one_short_message_with_the_worst_first():
    phone, crowd = Phone(), [alert("deadline", f"s{n}", 100 + n) for n in range(500)]
    assert phone.after(10, alert()) == []
    (notice,) = phone.after(HOUR_S, alert(), *crowd, alert("e_min", "pond", 5))
    assert (notice.title, notice.kind) == ("pond e_min 5, and 501 more", "failure")
    assert notice.body.splitlines()[:3] == ["New:", "- pond e_min 5", "- s499 deadline 599"]
    assert "- and 494 more" in notice.body


def test_a_risk_is_told_again_when_it_turns_certain_and_then_that_all_is_well():
    phone = Phone()
    assert phone.titles_after(HOUR_S, alert("e_min", "pond", -9)) == ["pond e_min -9"]
    assert phone.titles_after(HOUR_S, alert("e_min", "pond", 3)) == ["pond e_min 3"]
    assert phone.after(600) == []
    (notice,) = phone.after(HOUR_S)
    assert (notice.title, notice.kind) == ("all is well again", "success")
    assert "Cleared:\n- pond e_min 3" in notice.body


def test_one_that_clears_beside_one_that_stands_is_not_all_well_and_is_told_if_it_returns():
    phone, dead = Phone(), alert("dead", "pond")
    phone.after(60, dead, alert())
    assert phone.titles_after(HOUR_S, dead) == ["alerts that have not cleared: 1"]
    assert phone.titles_after(HOUR_S, dead, alert()) == ["mdc1 silent 0"]


@pytest.mark.parametrize(("away_s", "messages"), [(120, 1), (1800, 3), (2 * HOUR_S, 5)])
def test_a_flapping_alert_is_soon_left_standing(away_s, messages):
    phone, titles = Phone(), []
    while phone.wall_s < 20 * HOUR_S:
        titles += phone.titles_after(90, alert()) + phone.titles_after(away_s)
    assert (len(titles), titles[-1]) == (messages, "mdc1 silent 0")


def test_each_request_for_a_battery_is_told_and_nothing_else():
    phone, titles = Phone(), []
    for _ in range(6):
        titles += phone.titles_after(600, alert("swap")) + phone.titles_after(2 * HOUR_S)
    assert titles == ["mdc1 swap 0"] * 6


def test_flapping_is_forgotten_after_days_of_calm():
    phone = Phone(step_s=30)
    for _ in range(4):
        phone.after(60, alert())
        phone.after(3 * DAY_S)
    assert phone.titles_after(60, alert()) + phone.titles_after(1200) == [
        "mdc1 silent 0",
        "all is well again",
    ]


def test_warnings_back_off_and_leave_room_for_a_promise_that_will_break():
    phone = Phone()
    for number in range(45):
        phone.after(60, alert("no_answer", f"s{number}"))
    assert [at_s - phone.times_s[0] for at_s in phone.times_s] == [0, 180, 720, 2340]
    (notice,) = phone.after(30, alert("home", "mdc1", 40))
    assert notice.title.startswith("mdc1 home 40, and ")
    assert "Came and went:" in notice.body
    assert "- s44 no_answer" in notice.body


@pytest.mark.parametrize("speed", [1, 500])
def test_no_storm_and_no_loop_of_restarts_passes_the_caps(speed):
    phone, chance = Phone(speed, step_s=30), random.Random(speed)
    while phone.wall_s < DAY_S + 2 * HOUR_S:
        kind = chance.choice(["e_min", "deadline", "silent", "dead"])
        phone.after(60, alert(kind, f"s{chance.randrange(30)}", chance.uniform(-5, 5)))
        if chance.random() < 0.05:
            if phone.policy.end(phone.wall_s, phone.status(state=RunState.ABORTED)):
                phone.times_s.append(phone.wall_s)
            phone.restart()
    assert 6 <= phone.most_within(HOUR_S) <= 7
    assert 22 <= phone.most_within(DAY_S) <= 24


def test_all_is_well_once_a_day_with_figures():
    phone = Phone()
    assert phone.after(DAY_S - 10) == []
    first, second = phone.after(DAY_S + HOUR_S)
    assert (first.title, second.title, first.kind) == ("all is well", "all is well", "success")
    assert second.body == (
        "Time run: 2 d, rounds: 7, records delivered: 1,234.\n"
        "Nearest to e_min: pond, at 2.5 kJ against 1 kJ."
    )


def test_a_fast_simulations_days_are_no_flood():
    assert Phone(speed=500).titles_after(HOUR_S) == ["all is well"] * 3


@pytest.mark.parametrize(
    ("alerts", "changes", "title", "line"),
    [
        ([alert()], {}, "alerts that have not cleared: 1", "Still standing:\n- mdc1 silent"),
        ([], {"mode": "paused"}, "the fleet is paused", "Time run: 24 h"),
        ([], {"want_battery": ("mdc2",)}, "a battery is wanted", "Wants a battery: mdc2"),
    ],
)
def test_the_daily_message_says_what_stands_instead(alerts, changes, title, line):
    notice = Phone().after(DAY_S + 60, *alerts, **changes)[-1]
    assert (notice.title, line in notice.body) == (title, True)


def test_a_silent_planner_is_urgent_and_nothing_clears_or_is_well_meanwhile():
    phone = Phone()
    phone.after(60, alert())
    (notice,) = phone.after(2 * DAY_S, state=RunState.NOT_HEARD, problems=("it is silent",))
    assert (notice.title, notice.kind) == ("it is silent", "failure")
    assert "When last heard: Time run" in notice.body
    assert phone.titles_after(HOUR_S)[-1] == "all is well again"


def test_a_restart_repeats_neither_an_alert_nor_its_own_ending():
    phone, endings = Phone(), []
    assert len(phone.after(60, alert())) == 1
    for _ in range(5):
        aborted = phone.status(alert(), state=RunState.ABORTED, problems=("the sink failed",))
        endings += filter(None, [phone.policy.end(phone.wall_s, aborted)])
        phone.restart()
        phone.wall_s += HOUR_S
        assert phone.after(60, alert()) == []
    assert [(notice.title, notice.kind) for notice in endings] == [
        ("the run was aborted", "failure")
    ]
    assert endings[0].body.startswith("The sink failed.\nStill standing:")
    assert phone.titles_after(HOUR_S)[-1] == "all is well again"


def test_the_last_word_has_what_was_waiting_and_what_came_and_went_between_steps():
    phone = Phone()
    phone.policy.hear(alert(), 5)
    notice = phone.policy.end(6, phone.status(state=RunState.ENDED, mode="finished"))
    assert notice.title == "the run has ended"
    assert notice.body.startswith("Came and went:\n- mdc1 silent")


def test_a_date_that_is_set_back_shuts_nothing_out_for_long():
    phone = Phone()
    phone.policy.ledger.sent_unix_s = [400.0 * DAY_S]
    assert len(phone.after(600, alert())) == 1
