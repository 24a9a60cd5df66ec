"""Drives one leg at a time, and keeps what is asked of the wheels within their limits."""

from collections.abc import Callable

from dcem_core.space.geometry import Pose
from dcem_mdc_driver.mission.leg import Leg, Pilot
from dcem_mdc_driver.mission.meter import Meter
from dcem_mdc_driver.motion.cruise import Cruise, is_steady
from dcem_mdc_driver.motion.follower import STILL, Velocity, ramp
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination


class Helm:
    def __init__(self, navigator: Navigator, meter: Meter, other_collectors: int) -> None:
        self.navigator = navigator
        self.pilot: Pilot = navigator
        self.leg: Leg | None = None
        self.cruise: Cruise | None = None
        self.velocity = STILL
        self._meter = meter
        self._other_collectors = other_collectors

    def begin_leg(self, now_s: float, pose: Pose, destination: Destination) -> Leg:
        endurance, others = self._meter.endurance, self._other_collectors
        self.leg = Leg(now_s, pose, destination, self.navigator, self.pilot, endurance, others)
        return self.leg

    def end_leg(self) -> None:
        self.leg = self.cruise = None

    def feel(self, now_s: float, pose: Pose, elapsed_s: float) -> None:
        """Lets the follower find out whether something has held it up."""
        if self.leg and self.leg.pilot is self.navigator:
            self.navigator.feel(now_s, pose, self.velocity.linear_mps * elapsed_s)

    def is_cruising(self, now_s: float, pose: Pose) -> bool:
        return bool(self.cruise and not self.navigator.has_news and self.cruise.holds(now_s, pose))

    def command(
        self,
        now_s: float,
        pose: Pose,
        wanted: Velocity,
        elapsed_s: float,
        clear_m: Callable[[], float],
    ) -> None:
        """At a steady speed it cruises, for as far as `clear_m` says that `wanted` stays right."""
        last, self.cruise, self.navigator.has_news = self.velocity, None, False
        # Any other pilot keeps limits of its own, and counts on being obeyed.
        if self.leg and self.leg.pilot is not self.navigator:
            self.velocity = wanted
            return
        if wanted != last:
            self.velocity = ramp(self.navigator.robot, last, wanted, elapsed_s)
        if is_steady(last, wanted) and is_steady(last, self.velocity):
            measured_mps = self._meter.measured_mps
            self.cruise = Cruise.begin(now_s, pose, wanted.linear_mps, measured_mps, clear_m())
            self.velocity = self.cruise.velocity if self.cruise else self.velocity
