"""When a collector tells the fleet what: each thing as it changes, and again now and then.

The repeats fall on whole multiples of their period, whenever it was last asked.
"""

import math
from typing import NamedTuple

from dcem_core.run.messages import CollectorState, PowerState, SensorReaches, TourProgress
from dcem_mdc_driver.mission.mission import Mission

_STATE_EVERY_S = 1.0
_PROGRESS_EVERY_S = 5.0


class News(NamedTuple):
    state: CollectorState | None
    power: PowerState | None
    progress: TourProgress | None
    reaches: SensorReaches | None


class Bulletin:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._state_told: object = None
        self._progress_told: object = None

    def due(self, now_s: float) -> News:
        """Among other robots, the state is due at every step."""
        mission = self._mission
        state = power = progress = reaches = None
        latest: object = (_period(now_s, _STATE_EVERY_S), mission.gist)
        if latest != self._state_told:
            self._state_told, state, power = latest, mission.state(), mission.power()
        elif mission.is_among_others:
            state = mission.state()
        latest = (_period(now_s, _PROGRESS_EVERY_S), mission.progress_count)
        if latest != self._progress_told:
            self._progress_told, progress, reaches = latest, mission.progress(), mission.reaches()
        return News(state, power, progress, reaches)


def _period(now_s: float, every_s: float) -> int:
    return math.floor(now_s / every_s + 1e-6)
