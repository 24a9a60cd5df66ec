"""The docking state machine. `TRANSITIONS` lists each state with the events that end it.

Invariants:

- It stays `ON_DOCK` only while the level rises or is full, and the base does not deny contact; or
  through a power cut, since a robot that backs off a dead dock cannot tell if it is on it again.
- `failed` is set when the tries run out, or the battery will not last for them. It is cleared only
  by a charge that has been seen.

Each wait has a limit:

    DOCKING, BACKING_OFF   `_MOVE_WITHIN_S` and twice `docking_s`; that try has then missed. It
                           includes any wait for another robot to leave the staging place.
    UNDOCKING              likewise, and it is tried again; the supervisor announces `stuck`.
    ON_DOCK                one window of the `ChargeWatch`; it then backs off and docks again. In
                           a power cut, until the dock or the base station is back.
    GAVE_UP                ten minutes; it then tries once more.
"""

import math
from enum import Enum, auto

from dcem_core.model import energy
from dcem_core.model.walk import DOCKING_TRIES
from dcem_core.run.messages import DockState
from dcem_core.space.geometry import Pose
from dcem_mdc_driver.docking.back_end import DockBackEnd
from dcem_mdc_driver.docking.charge_watch import ChargeWatch
from dcem_mdc_driver.motion.follower import STILL, Velocity
from dcem_mdc_driver.motion.navigator import Navigator
from dcem_mdc_driver.motion.way import Destination

RETRY_AFTER_S = 600.0

_MOVE_WITHIN_S = 120.0
_PAUSE_S = 2.0
"""After a move that failed, so that a back end that refuses at once is not flooded."""
_STAGED_WITHIN_M = 0.35
_BEYOND_STAGING_M = 0.1
"""A robot that has backed off at a slant is no further from the dock than that."""
_CONTACT_LOST_S = 5.0
_LAST_WORDS_S = 2.0
"""A base station that loses its power with the dock may still be heard for so long."""
_LEAST_SHARE_TO_RETRY = 0.03
"""Of the battery. With less, it is better left on its contacts for the power to come back."""


class DockEvent(Enum):
    CAME_HOME = auto()
    DOCKED = auto()
    MISSED = auto()
    OUT_OF_TRIES = auto()
    CLEAR = auto()
    RESTED = auto()
    LEAVING = auto()


_LEAVES = {DockEvent.LEAVING: DockState.UNDOCKING}
_FAILS = {DockEvent.MISSED: DockState.BACKING_OFF, DockEvent.OUT_OF_TRIES: DockState.GAVE_UP}

TRANSITIONS: dict[DockState, dict[DockEvent, DockState]] = {
    DockState.OFF_DOCK: {DockEvent.CAME_HOME: DockState.DOCKING},
    DockState.DOCKING: {DockEvent.DOCKED: DockState.ON_DOCK, **_FAILS, **_LEAVES},
    DockState.BACKING_OFF: {DockEvent.CLEAR: DockState.DOCKING, **_LEAVES},
    DockState.ON_DOCK: {**_FAILS, **_LEAVES},
    DockState.GAVE_UP: {
        DockEvent.DOCKED: DockState.ON_DOCK,
        DockEvent.RESTED: DockState.BACKING_OFF,
        **_LEAVES,
    },
    DockState.UNDOCKING: {
        DockEvent.CLEAR: DockState.OFF_DOCK,
        DockEvent.CAME_HOME: DockState.DOCKING,
    },
}

MOVING = (DockState.DOCKING, DockState.BACKING_OFF, DockState.UNDOCKING)


class Docking:
    def __init__(
        self, navigator: Navigator, back_end: DockBackEnd, dock_w: float, *, at_berth: bool
    ) -> None:
        self.back_end = back_end
        self.state = DockState.ON_DOCK if at_berth else DockState.OFF_DOCK
        self.failed = False
        self.charge = ChargeWatch(navigator.robot, dock_w)
        self._navigator = navigator
        self._robot = navigator.robot
        self._way_back: Destination | None = None
        """To the staging place, for a try that begins somewhere else."""
        self._misses = 0
        self._since_s: float | None = None
        """When this state's work began; None until the next step."""
        self._paused_until_s = -math.inf
        self._no_contact_s = math.inf
        self._is_power_cut = False

    @property
    def wake_s(self) -> float:
        """When it next has something to do, if the base says nothing new."""
        if self.state is DockState.OFF_DOCK or self._is_power_cut:
            return math.inf
        if self.state in MOVING or self._since_s is None:
            return -math.inf
        if self.state is DockState.GAVE_UP:
            return min(self.charge.check_at_s, self._since_s + RETRY_AFTER_S)
        return min(self.charge.check_at_s, self._no_contact_s + _CONTACT_LOST_S)

    @property
    def clear_m(self) -> float:
        """How far the velocity that it last gave would stay right."""
        return 0.0 if self._way_back else self.back_end.clear_m

    def come_home(self) -> None:
        self._on(DockEvent.CAME_HOME)

    def leave(self) -> None:
        self._misses = 0
        self._on(DockEvent.LEAVING)

    def halt(self) -> None:
        """A move that is cut short is begun afresh, and counts as no miss."""
        self.back_end.abandon()
        self._way_back = None
        self._since_s, self._no_contact_s, self._is_power_cut = None, math.inf, False

    def step(
        self, now_s: float, pose: Pose, level_j: float | None, base_heard_s: float
    ) -> Velocity:
        """`level_j` is None unless it has been measured."""
        while self.state is not DockState.OFF_DOCK and now_s >= self._paused_until_s:
            if self._since_s is None:
                self._since_s, self._no_contact_s = now_s, math.inf
                self.charge.begin(now_s)
                if self.state is DockState.DOCKING and self._is_astray(pose):
                    self._way_back = self._navigator.home(self.back_end.staging)
            if self.state in MOVING:
                answer = self._move(now_s, pose, level_j, now_s - self._since_s)
            elif self.state is DockState.ON_DOCK:
                answer = self._sit(now_s, level_j, base_heard_s)
            else:
                answer = self._rest(now_s, level_j, now_s - self._since_s)
            if isinstance(answer, Velocity):
                return answer
            self._on(answer)
        return STILL

    def _on(self, event: DockEvent) -> None:
        if event in TRANSITIONS[self.state]:
            self.state = TRANSITIONS[self.state][event]
            self.charge.full = False
            self.halt()

    def _move(
        self, now_s: float, pose: Pose, level_j: float | None, taken_s: float
    ) -> Velocity | DockEvent:
        answer: Velocity | bool = False
        if taken_s <= _MOVE_WITHIN_S + 2 * self._robot.docking_s:
            if self.state is DockState.DOCKING:
                answer = self._restage(now_s, pose) or self.back_end.dock(now_s, pose)
            else:
                to_retry = self.state is DockState.BACKING_OFF
                answer = self.back_end.undock(now_s, pose, to_retry=to_retry)
        if isinstance(answer, Velocity):
            return answer
        if answer:
            return DockEvent.DOCKED if self.state is DockState.DOCKING else DockEvent.CLEAR
        self._paused_until_s = now_s + _PAUSE_S
        if self.state is DockState.UNDOCKING:
            self.halt()
            return STILL
        # One that cannot back off may yet dock from where it is.
        return self._miss(level_j) if self.state is DockState.DOCKING else DockEvent.CLEAR

    def _is_astray(self, pose: Pose) -> bool:
        """As it is if another robot was in the way when it came home."""
        dock, staging = self._navigator.mooring.pose.point, self.back_end.staging
        beyond_m = math.dist(pose.point, dock) - math.dist(staging, dock)
        return beyond_m > _BEYOND_STAGING_M and math.dist(pose.point, staging) > _STAGED_WITHIN_M

    def _restage(self, now_s: float, pose: Pose) -> Velocity | None:
        """None once it is at the staging place. While that is taken, it waits."""
        if self._way_back is None:
            return None
        velocity = self._navigator.drive(now_s, pose, self._way_back)
        if velocity is None and not self._is_astray(pose):
            self._way_back = None
            return None
        return velocity or STILL

    def _sit(
        self, now_s: float, level_j: float | None, base_heard_s: float
    ) -> Velocity | DockEvent:
        charging = self._watch_charge(now_s, level_j)
        is_off = now_s >= self._no_contact_s + _CONTACT_LOST_S
        is_power_cut = is_off and base_heard_s < self._no_contact_s + _LAST_WORDS_S
        if is_power_cut or self._is_power_cut:
            self._is_power_cut = is_power_cut
            self.charge.begin(now_s)
            return STILL
        return self._miss(level_j) if charging is False or is_off else STILL

    def _rest(self, now_s: float, level_j: float | None, rested_s: float) -> Velocity | DockEvent:
        had_no_contact = self._no_contact_s < math.inf
        if self._watch_charge(now_s, level_j) or (had_no_contact and self.back_end.contact):
            return DockEvent.DOCKED
        if rested_s < RETRY_AFTER_S:
            return STILL
        self._since_s = now_s
        too_low = level_j is not None and level_j < _LEAST_SHARE_TO_RETRY * self._robot.battery_j
        return STILL if too_low else DockEvent.RESTED

    def _watch_charge(self, now_s: float, level_j: float | None) -> bool | None:
        """Whether it is being charged; None while that is unknown."""
        contact = self.back_end.contact
        charging = self.charge.check(now_s, level_j, in_contact=bool(contact))
        self._no_contact_s = min(self._no_contact_s, now_s) if contact is False else math.inf
        if contact is False:
            return None
        if charging:
            self.failed, self._misses = False, 0
        return charging

    def _miss(self, level_j: float | None) -> DockEvent:
        self._misses += 1
        tries_left = DOCKING_TRIES - self._misses
        is_short = level_j is not None and level_j < tries_left * energy.redocking_j(self._robot)
        self.failed |= tries_left <= 0 or is_short
        return DockEvent.MISSED if tries_left > 0 else DockEvent.OUT_OF_TRIES
