"""The forecast and the ranking of promises, on a field that can be checked by hand.

Sensors s1 and s2 lie 100 m and 200 m east, and s3 100 m west. A robot makes 5 m/s on 8.27 J a
metre, and a stop takes 2 s and 10 J. It is now 1,000 s; the notice is 30 s and the margin 60 s.
"""

from dataclasses import replace

import pytest

from dcem_core import evaluate
from dcem_planner.schedule.costing import CostedSchedule, Move
from dcem_planner.schedule.forecast import Risk, Schedule
from dcem_planner.schedule.promises import Promise
from dcem_planner.schedule.search import improve
from dcem_planner.supervisor.fleet import Fleet
from dcem_planner.supervisor.start import first_memory
from support import field

NOW_S = 1000
S1, S2, S3 = range(3)
HOME, E_MIN, BUFFER, DEADLINE, FRESHNESS = Promise


def situation(needs=None, first=None, second=None, rule="packet", collectors=None, **keys):
    """All is well, but for the changes to each sensor's need and to the two collectors."""
    scenario = field(
        *[(100, 0), (200, 0), (-100, 0)],
        **{"deadline_s": 5000, "deadline_applies_to": rule, **keys},
        sensors={"buffer_bytes": None, "e_min_j": 0},
        collectors={"count": 2, "turnaround_s": 10, **(collectors or {})},
    )
    memory = first_memory(evaluate(scenario, {}), NOW_S)
    calm = Fleet(scenario, memory, NOW_S).situation(NOW_S)
    return replace(
        calm,
        needs=[need._replace(**(needs or {}).get(s, {})) for s, need in enumerate(calm.needs)],
        collectors=[
            ready._replace(**(changes or {}))
            for ready, changes in zip(calm.collectors, (first, second), strict=True)
        ],
    )


def out_at(x_m, battery_j=50_000, **changes):
    start = situation().collectors[0].start._replace(point=(x_m, 0), battery_j=battery_j)
    return {"out": True, "start": start, **changes}


def outlook(given, current=(), standing=(), pulled=(), charged=()):
    return given.outlook(0, current, standing, pulled, charged)


def risks(*given, **routes):
    found = outlook(*given, **routes).risks
    return [(risk.promise, risk.sensor, round(risk.slack, 1)) for risk in found]


class TestRunningTour:
    """From 50 m east: s1 at 1,010 s, s2 at 1,032 s, and home at 1,074 s."""

    @pytest.mark.parametrize(
        ("limit", "promise", "at_s"),
        [
            ("charge_by_s", E_MIN, 1032),
            ("pull_by_s", BUFFER, 1032),
            ("deliver_by_s", DEADLINE, 1074),
        ],
    )
    @pytest.mark.parametrize("slack_s", [-5, 59, 60, 61])
    def test_a_promise_is_at_risk_within_the_margin(self, limit, promise, at_s, slack_s):
        given = situation({S2: {limit: at_s + slack_s}}, out_at(50))
        assert risks(given, (S1, S2)) == [(promise, S2, slack_s)] * (slack_s < 60)

    def test_under_the_tour_deadline_a_records_age_is_only_an_aim(self):
        first = out_at(50, home_by_s=1070, cargo=((S3, 1000),))
        given = situation({S2: {"deliver_by_s": 1080}}, first, rule="tour")
        assert risks(given, (S1, S2)) == [(DEADLINE, None, -4), (FRESHNESS, S2, 6)]

    @pytest.mark.parametrize("slack_s", [-3, 59, 60, 61])
    def test_records_on_board_expire_and_a_tour_is_late_by_the_time_home(self, slack_s):
        given = situation(first=out_at(50, cargo=((S3, 1074 + slack_s),), home_by_s=1074 + slack_s))
        late = [(DEADLINE, None, slack_s), (DEADLINE, S3, slack_s)]
        assert risks(given, (S1, S2)) == late * (slack_s < 60)

    @pytest.mark.parametrize("spare_j", [-10, -0.5, 0.5])
    def test_the_battery_has_to_last_with_the_walks_margin(self, spare_j):
        battery_j = 1.03 * (350 * 8.27 + 20 + spare_j) + 2 * 5 * 8.27
        given = situation(first=out_at(50, battery_j))
        assert risks(given, (S1, S2)) == [(HOME, None, spare_j)] * (spare_j < 0)

    def test_a_collector_that_cannot_work_only_goes_home(self):
        given = situation({S2: {"pull_by_s": 0}}, out_at(50, available=False))
        assert outlook(given, (S1, S2), (S1, S2)).driving_s == 10
        assert risks(given, (S1, S2), (S1, S2)) == []

    def test_a_visit_with_a_dead_charger_helps_no_battery(self):
        given = situation({S1: {"charge_by_s": 1500}}, out_at(50, can_charge=False))
        assert risks(given, (S1,)) == [(E_MIN, S1, 1500 - given.later_s)]
        assert given.covered(Schedule(((S1,), (S3,)), ((), ()))) == ({S1, S3}, {S3})

    def test_nothing_is_hoped_of_a_sensor_that_does_not_answer(self):
        hopeless = {"answers": False, "pull_by_s": 0, "buffer_lasts_s": 1}
        given = situation(
            {S1: hopeless, S2: {"pull_by_s": 1040, "buffer_lasts_s": 100}}, out_at(50)
        )
        assert {sensor for _, sensor, _ in risks(given, (S1, S2))} == {S2}
        assert risks(given, (), (S1, S2), pulled=(S2,)) == [(BUFFER, S2, 6)]

    @pytest.mark.parametrize(
        ("cargo_bytes", "found"), [(3000, [(FRESHNESS, None, -390)]), (366, [])]
    )
    def test_what_does_not_fit_on_board_comes_home_later(self, cargo_bytes, found):
        """The pull takes 384 bytes. Of 3,384, room for 846 leaves three quarters for 600 s."""
        given = situation(
            first=out_at(50, cargo_bytes=cargo_bytes), collectors={"storage_bytes": 846}
        )
        assert risks(given, (S1,)) == found


class TestNextTour:
    """After leaving: s1 at 20 s, s2 at 42 s, and home at 84 s."""

    def test_it_leaves_when_it_is_due_and_needs_the_walks_margin(self):
        found = outlook(situation(first={"due_s": 1300}), (), (S1, S2))
        assert (found.leave_s, found.driving_s, found.risks) == (1300, 84, [])
        assert found.next_needs_j == pytest.approx(1.03 * (400 * 8.27 + 20) + 82.7, abs=0.1)

    def test_a_tour_takes_as_long_at_the_very_start_of_a_run(self):
        assert outlook(replace(situation(), now_s=10), (), (S1, S2)).driving_s == 84

    def test_it_waits_for_the_running_tour_and_the_turnaround(self):
        found = outlook(situation(first=out_at(50)), (S1,), (S1, S2))
        assert (found.leave_s, found.driving_s) == (1042, 32 + 84)
        assert outlook(situation(first={"ready_s": 1007}), (), (S1,)).leave_s == 1007

    @pytest.mark.parametrize(
        ("limit", "leave_s"), [("charge_by_s", 1198), ("pull_by_s", 1198), ("deliver_by_s", 1156)]
    )
    def test_it_leaves_early_enough_to_have_the_margin(self, limit, leave_s):
        found = outlook(situation({S2: {limit: 1300}}, {"due_s": 1200}), (), (S1, S2))
        assert (found.leave_s, found.risks) == (leave_s, [])

    @pytest.mark.parametrize(("rule", "leave_s"), [("packet", 1416), ("tour", 1800)])
    def test_a_packet_deadline_also_keeps_the_reserve(self, rule, leave_s):
        needs, reserve = {S2: {"deliver_by_s": 2000}}, {"reserve": 0.1}
        found = outlook(situation(needs, {"due_s": 1800}, None, rule, reserve), (), (S1, S2))
        assert (found.leave_s, found.risks) == (leave_s, [])

    def test_it_cannot_leave_before_it_is_ready(self):
        given = situation({S2: {"pull_by_s": 1050}}, {"due_s": 1200, "ready_s": 1020})
        assert outlook(given, (), (S1, S2)).leave_s == 1020
        assert risks(given, (), (S1, S2)) == [(BUFFER, S2, -12)]

    def test_with_a_dead_charger_it_leaves_early_for_a_buffer_but_not_for_a_battery(self):
        first = {"due_s": 1200, "can_charge": False}
        for limit, leave_s in (("charge_by_s", 1200), ("pull_by_s", 1198)):
            assert outlook(situation({S2: {limit: 1300}}, first), (), (S1, S2)).leave_s == leave_s

    def test_what_a_running_tour_will_do_is_not_needed_again(self):
        given = situation({S2: {"charge_by_s": 1042, "pull_by_s": 1043}})
        assert risks(given, (), (S1, S2), pulled=(S2,)) == [(E_MIN, S2, 0)]
        assert risks(given, (), (S1, S2), charged=(S2,)) == [(BUFFER, S2, 1)]

    def test_a_low_battery_lengthens_the_stop_unless_it_is_seen_to_or_cannot_be(self):
        stop = situation().needs[S1].stop
        needs = {S1: {"stop": stop._replace(charge=stop.charge._replace(time_s=9, most_s=9))}}
        assert outlook(situation(needs), (), (S1,)).driving_s == 49
        assert outlook(situation(needs), (), (S1,), pulled=(S1,)).driving_s == 42
        assert outlook(situation(needs, {"can_charge": False}), (), (S1,)).driving_s == 42

    @pytest.mark.parametrize(
        ("limit", "promise"), [("battery_lasts_s", E_MIN), ("buffer_lasts_s", BUFFER)]
    )
    @pytest.mark.parametrize("slack_s", [-4, 59, 60, 61])
    def test_the_route_has_to_come_round_often_enough(self, limit, promise, slack_s):
        given = situation({S1: {limit: 94 + slack_s}})
        assert risks(given, (), (S1, S2)) == [(promise, S1, slack_s)] * (slack_s < 60)

    def test_back_to_back_a_record_waits_a_cycle_and_rides_home(self):
        """The deadline of 170 s makes the margin 17 s."""
        assert risks(situation(deadline_s=170), (), (S1, S2)) == [(DEADLINE, S1, 170 - 94 - 64)]

    def test_the_next_tour_has_a_full_battery_and_the_whole_tour_deadline(self):
        given = situation(first=out_at(0, 100), rule="tour", deadline_s=90)
        assert risks(given, (), (S1, S2)) == [(DEADLINE, None, 6)]


def test_a_sensor_on_no_tour_is_taken_to_wait_a_period():
    given = situation({S1: {"charge_by_s": 1590, "pull_by_s": 1659, "deliver_by_s": 1610}})
    e_min, *records = [Risk(E_MIN, S1, -10), Risk(BUFFER, S1, 59), Risk(DEADLINE, S1, 10)]
    assert given.neglect_risks(S1, pulled=False, charged=False) == [e_min, *records]
    assert given.neglect_risks(S1, pulled=True, charged=False) == [e_min]
    assert given.neglect_risks(S1, pulled=False, charged=True) == records
    assert situation({S1: {"pull_by_s": 1660}}).neglect_risks(S1, False, False) == []
    assert situation({S1: {"buffer_lasts_s": 1100}}).turn_risks(S1) == [Risk(BUFFER, S1, 0)]


class TestRanking:
    ALL = Schedule(((), ()), ((S1, S2), (S3,)))

    def cost(self, promise, slack):
        return CostedSchedule(situation(), self.ALL).cost_of_risk(Risk(promise, S1, slack))

    def test_breaking_a_promise_by_a_second_outweighs_breaking_the_next_by_a_minute(self):
        assert self.cost(HOME, -0.1) > self.cost(E_MIN, -86_400)
        assert self.cost(E_MIN, -1) > self.cost(BUFFER, -60) > 0
        assert self.cost(BUFFER, -1) > self.cost(DEADLINE, -60) > 0
        assert self.cost(DEADLINE, -1) > self.cost(FRESHNESS, -60) > 0

    def test_the_margin_costs_a_twentieth_of_what_lateness_does(self):
        costs = [self.cost(DEADLINE, slack_s) for slack_s in (70, 60, 40, 0, -10)]
        assert costs == pytest.approx([0, 0, 1, 3, 13.5])
        assert self.cost(HOME, -2) - self.cost(HOME, -1) == pytest.approx(1e9)

    @pytest.mark.parametrize(
        ("higher", "lower"),
        [
            ("charge_by_s", "pull_by_s"),
            ("charge_by_s", "deliver_by_s"),
            ("pull_by_s", "deliver_by_s"),
        ],
    )
    @pytest.mark.parametrize("urgent", [S1, S3])
    def test_of_two_promises_that_cannot_both_hold_the_higher_is_kept(self, higher, lower, urgent):
        other = S1 + S3 - urgent
        needs = {urgent: {higher: 1025}, other: {lower: 1045}}
        given = replace(
            situation(needs, second={"available": False}), in_service=frozenset({S1, S3})
        )
        best = improve(given, Schedule(((), ()), ((other, urgent), ())))
        assert best.schedule.standing[0][0] == urgent

    def test_getting_home_outranks_a_sensor_that_is_about_to_die(self):
        given = situation({S2: {"charge_by_s": 1035, "owed": True}}, out_at(50, 2000))
        best = improve(given, Schedule(((S1, S2), ()), self.ALL.standing))
        assert S2 not in best.schedule.current[0]

    def test_with_nothing_at_risk_only_the_driving_costs(self):
        costed = CostedSchedule(situation(), self.ALL)
        assert (costed.cost, costed.risk_cost) == pytest.approx((0.01 * (84 + 42), 0))

    @pytest.mark.parametrize(
        ("need", "current", "cost"),
        [
            ({}, (), 1e5),
            ({"had_its_turn": True}, (), 3e3),
            ({}, (S3,), 3e3),
            ({"deliver_by_s": 1590}, (), 1e5 + 13.5),
            ({"deliver_by_s": 1590}, (S3,), 3e3),
            ({"deliver_by_s": 1590, "answers": False}, (), 1e5),
            ({"buffer_lasts_s": 1240}, (), 1e5 + 1e3),
        ],
    )
    def test_a_sensor_on_no_route_costs_less_once_it_has_had_its_turn(self, need, current, cost):
        schedule = Schedule((current, ()), ((S1, S2), ()))
        costed = CostedSchedule(situation({S3: need}, out_at(0)), schedule)
        assert (costed.unassigned(schedule), costed.risk_cost) == ([S3], pytest.approx(cost))

    def test_the_route_of_a_collector_that_cannot_work_serves_nobody(self):
        costed = CostedSchedule(situation(second={"available": False}), self.ALL)
        assert costed.unassigned(self.ALL) == [S3]

    def test_a_stop_is_not_put_off_just_to_save_driving(self):
        costed = CostedSchedule(
            situation(first=out_at(0)), Schedule(((S1, S2), ()), self.ALL.standing)
        )
        assert not costed.take_best([Move({0: (S1,)}, {})])

    def test_a_move_is_costed_with_its_effect_on_other_collectors(self):
        """Once mdc1 is to pull s3, mdc2's late start no longer matters."""
        given = situation({S3: {"pull_by_s": 1100}}, out_at(0), {"ready_s": 1200})
        costed = CostedSchedule(given, self.ALL)
        assert costed.risks == [[], [Risk(BUFFER, S3, -120)]]
        assert costed.take_best([Move({0: (S1,)}, {}), Move({0: (S3,)}, {})])
        assert (costed.risks, costed.risk_cost) == ([[], []], 0)
        assert costed.cost == pytest.approx(0.01 * (42 + 84 + 42))

    @pytest.mark.parametrize(("thrifty", "route"), [(False, (S1, S2, S3)), (True, (S1, S3, S2))])
    def test_the_cheapest_move_is_taken_or_when_thrifty_the_first_that_gains(self, thrifty, route):
        costed = CostedSchedule(situation(), Schedule(((), ()), ((S1, S2), ())))
        moves = [Move({}, {0: each}) for each in ((S1,), (S1, S3, S2), (S1, S2, S3))]
        assert costed.take_best(moves, thrifty=thrifty)
        assert costed.schedule.standing[0] == route
        assert not costed.take_best([Move({}, {0: route})])


def test_the_next_tour_pulls_only_what_is_made_after_the_running_one_has_pulled():
    """s2 is pulled at 1,030 s. A pull takes a tenth of the wait, and 0.2 s for one more record."""
    given = situation(first=out_at(50, due_s=0), radio={"rate_bps": 2560})
    route = {"current": (S2,), "pulled": (S2,), "charged": (S2,)}
    running, both = outlook(given, **route), outlook(given, standing=(S2,), **route)
    waited_s = both.leave_s + 40 - 1030
    assert both.driving_s - running.driving_s == pytest.approx(80 + waited_s / 10 + 0.2)
