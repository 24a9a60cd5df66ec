"""Runs the checks of a fleet over and over, until they have settled or the time is up."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

from dcem_bringup.doctor.finding import Finding, Unsettled
from dcem_bringup.doctor.ros.base import check_base, check_clock
from dcem_bringup.doctor.ros.docks import check_dock
from dcem_bringup.doctor.ros.frames import check_tf
from dcem_bringup.doctor.ros.nav2_servers import check_frames, check_servers, states_of
from dcem_bringup.doctor.ros.nav2_wiring import check_wiring
from dcem_bringup.doctor.ros.origin import check_origin
from dcem_bringup.doctor.ros.probe import Probe
from dcem_bringup.doctor.ros.robot import Robot
from dcem_core.run.messages import Beacon
from dcem_core.scenario.offer import Offer
from dcem_core.scenario.schema import Scenario
from dcem_mdc_driver.mission.base_watch import BaseWatch
from dcem_ros import topics
from dcem_ros.convert import from_ros

_LOOK_EVERY_S = 0.25
_LISTEN_S = 2.0
"""For rates to be measured, and for what no check waits for to show itself."""


def check_robots(
    scenario: Scenario, collectors: Sequence[str], namespace: str, wait_s: float
) -> list[Finding]:
    rclpy.init(args=[])
    try:
        node = rclpy.create_node(f"doctor_{os.getpid()}", namespace=f"{namespace}/dcem")
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        survey = Survey(node, scenario, collectors, namespace)
        unsettled_s = time.monotonic()
        give_up_s = unsettled_s + wait_s
        while time.monotonic() < min(unsettled_s, give_up_s) + _LISTEN_S:
            if any(f.status == "fail" or isinstance(f, Unsettled) for f in survey.of_robots()):
                unsettled_s = time.monotonic()
            look_s = time.monotonic() + _LOOK_EVERY_S
            while time.monotonic() < look_s:
                executor.spin_once(timeout_sec=0.05)
        findings = [*survey.of_robots(), *survey.of_base_station()]
        survey.close()
        return findings
    finally:
        rclpy.try_shutdown()


class Survey:
    def __init__(
        self, node: Any, scenario: Scenario, collectors: Sequence[str], namespace: str = ""
    ) -> None:
        self._scenario, self._probe = scenario, Probe(node)
        self._robots = [Robot(self._probe, scenario, name, namespace) for name in collectors]
        self._base = BaseWatch(scenario)
        self._offers: list[Any] = []
        for topic, hear in (
            (topics.BEACON, lambda beacon: self._base.hear(time.time(), from_ros(Beacon, beacon))),
            (topics.SCENARIO, self._offers.append),
        ):
            node.create_subscription(topic.type, namespace + topic.name, hear, topic.qos)

    def close(self) -> None:
        self._probe.close()

    def of_robots(self) -> list[Finding]:
        return [finding for robot in self._robots for finding in _check_robot(robot)]

    def of_base_station(self) -> Iterator[Finding]:
        base = self._base
        if base.fleet_ahead_s is not None:
            yield check_clock("base station clock", base.fleet_ahead_s)
            if base.differing and not self._is_offered_another():
                detail = f"the running base station's differs in: {', '.join(base.differing)}"
                yield Finding("scenario", "fail", detail, "give every computer the same file")

    def _is_offered_another(self) -> bool:
        """Whether the base station has a later scenario, which a robot with this one would take."""
        if not self._offers:
            return False
        try:
            Offer.from_json(self._offers[-1].data).laid_over(self._scenario)
        except ValueError:
            return False
        return True


def _check_robot(robot: Robot) -> Iterator[Finding]:
    yield from check_base(robot)
    yield from check_origin(robot)
    yield from (chain := list(check_tf(robot)))
    if robot.has_nav2:
        states = states_of(robot)
        frames = list(check_frames(robot, states))
        faults = [finding for finding in (*frames, *chain) if finding.status == "fail"]
        yield (servers := check_servers(robot, states, faults))
        yield from frames
        yield from check_wiring(robot, is_active=servers.status == "ok")
    yield from check_dock(robot)
