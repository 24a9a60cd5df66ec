"""The guard node: stands between the driver and a base that would drive on without it.

It is a process of its own so that it outlives the driver, however that ends.
"""

import dataclasses
from pathlib import Path
from typing import Any

from std_msgs.msg import String

from dcem_core.run.messages import CollectorState, PowerState
from dcem_mdc_driver.choices import CMD_VEL_TYPE
from dcem_mdc_driver.motion.follower import STILL
from dcem_mdc_driver.ros.robot_node import RobotNode
from dcem_mdc_driver.ros.wheels import Wheels, velocity_of
from dcem_mdc_driver.safety.guard import Guard
from dcem_mdc_driver.safety.hardware import hardware_of
from dcem_ros import topics
from dcem_ros.runtime import run

_WATCH_EVERY_WALL_S = 0.05
_RETUNE_EVERY_WALL_S = 0.5


class GuardNode(RobotNode):
    def __init__(self) -> None:
        super().__init__("guard")
        usual = hardware_of(self.scenario.preset)
        hardware = dataclasses.replace(
            usual,
            scan_x_m=self.setting("scan_x_m", usual.scan_x_m, "How far ahead the lidar sits."),
            scan_yaw_rad=self.setting(
                "scan_yaw_rad", usual.scan_yaw_rad, "Where its zero points, left of ahead."
            ),
        )
        self._stop_file = Path(
            self.setting(
                "stop_file", f"{self.robot.id}.stop", "Exists while the emergency stop is on."
            )
        )
        self._kept = self.use_kept_scenario(self._stop_file)
        self._guard = Guard(self.robot, hardware)
        self._guard.emergency = self._stop_file.exists()
        self._wheels = Wheels(self, topics.CMD_VEL, self.choose(CMD_VEL_TYPE))
        self._ban_publisher = self.publisher(topics.MOTION_BAN)
        self._ban: str | None = None
        self._sent = STILL

        self.subscribe(topics.CMD_VEL_UNGUARDED, self._on_command)
        self.subscribe(topics.SCAN, self._on_scan)
        self.listen(topics.POWER, PowerState, lambda power: self._guard.hear_dock(power.dock))
        self.listen(topics.STATE, CollectorState, self._on_state)
        self.subscribe(topics.EMERGENCY_STOP, self._on_emergency_stop)
        self.subscribe(topics.FLEET_EMERGENCY_STOP, self._on_emergency_stop)
        self.every_wall(_WATCH_EVERY_WALL_S, self._watch)
        self.every_wall(_RETUNE_EVERY_WALL_S, self._retune)
        self.health.watch("motion", lambda: self._ban or "", stops_robot=True)
        self.health.watch("commands", lambda: self._guard.decide(self._now_s)[1])
        self.health.watch(
            "lidar", lambda: "" if self._guard.has_lidar else "no scan; obstacles are not watched"
        )

    def wind_down(self) -> None:
        self._wheels.stop_for_good()

    @property
    def _now_s(self) -> float:
        return self.steady_s() or 0.0

    def _on_command(self, message: Any) -> None:
        self._guard.command(self._now_s, velocity_of(message))
        self._pass_on(message.header.stamp)

    def _on_state(self, state: CollectorState) -> None:
        self._guard.phase = state.phase

    def _on_scan(self, scan: Any) -> None:
        self._guard.see(
            self._now_s,
            scan.ranges,
            first_rad=scan.angle_min,
            step_rad=scan.angle_increment,
            least_m=scan.range_min,
            most_m=scan.range_max,
        )

    def _on_emergency_stop(self, message: Any) -> None:
        self._guard.emergency = message.data
        self._watch()
        try:
            if message.data:
                self._stop_file.parent.mkdir(parents=True, exist_ok=True)
                self._stop_file.touch()
            else:
                self._stop_file.unlink(missing_ok=True)
        except OSError as error:
            self.get_logger().error(f"a restart would forget the emergency stop's state: {error}")

    def _watch(self) -> None:
        # Motion is never repeated, since that would defeat a base's own time-out.
        velocity, _ = self._guard.decide(self._now_s)
        if velocity == STILL or abs(velocity.linear_mps) < abs(self._sent.linear_mps):
            self._pass_on()
        ban = self._guard.ban(self._now_s) or self._wheels.trouble
        if ban != self._ban:
            self._ban = ban
            self._ban_publisher.publish(String(data=ban))

    def _retune(self) -> None:
        """In place, since the base must not be without its guard."""
        if self._kept.has_changed():
            self.reload(self._kept)
            self._guard.retune(self.robot)

    def _pass_on(self, stamp: Any = None) -> None:
        now_s = self._now_s
        velocity, _ = self._guard.decide(now_s)
        if self._wheels.ready and self._guard.is_worth_sending(now_s, velocity):
            self._sent = velocity
            self._wheels.command(velocity, stamp)


if __name__ == "__main__":
    run(GuardNode)
