"""When a collector tells the fleet what: each thing as it changes, and again now and then.

The repeats fall on whole multiples of their period, whenever it was last asked.
"""

from typing import NamedTuple

from dcem_core.run.messages import CollectorState, PowerState, SensorReaches, TourProgress
from dcem_mdc_driver.mission.mission import Mission

_STATE_EVERY_S = 1.0
_PROGRESS_EVERY_S = 5.0


class News(NamedTuple):
    state: CollectorState | None = None
    power: PowerState | None = None
    progress: TourProgress | None = None
    reaches: SensorReaches | None = None


class Bulletin:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._state_told: object = None
        self._progress_told: object = None

    def due(self, now_s: float) -> News | None:
        """Among other robots, the state is due at every step."""
        mission = self._mission
        state = power = progress = reaches = None
        latest: object = ((now_s + 1e-6) // _STATE_EVERY_S, mission.gist)
        if latest != self._state_told:
            self._state_told, state, power = latest, mission.state(), mission.power()
        elif mission.is_among_others:
            state = mission.state()
        latest = ((now_s + 1e-6) // _PROGRESS_EVERY_S, mission.progress_count)
        if latest != self._progress_told:
            self._progress_told, progress, reaches = latest, mission.progress(), mission.reaches()
        return News(state, power, progress, reaches) if state or progress else None
