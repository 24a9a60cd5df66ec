"""When a sensor that sleeps can hear, and for how long it has been awake."""

import math
import random

from dcem_core.model import waking
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Scenario, Sensor

_WINDOW_S = 1.5 * waking.CALL_EVERY_S


class Slumber:
    """It takes all of `wake_s` to wake. Each method gives the seconds awake that it has added."""

    def __init__(self, scenario: Scenario, sensor: Sensor) -> None:
        self._sensor = sensor
        self._linger_s = waking.linger_s(scenario.radio)
        self._phase = random.Random(f"{scenario.simulation.seed}:{sensor.id}:window").random()
        self._listens_from_s = self._awake_until_s = -math.inf

    def listens(self, now_s: float) -> bool:
        return self._listens_from_s - 1e-6 <= now_s <= self._awake_until_s

    def hear_call(self, now_s: float) -> float:
        wakes_by, wake_s = self._sensor.wakes_by, self._sensor.wake_s
        if now_s <= self._awake_until_s:
            return self.stay_up(now_s + wake_s * (wakes_by is WakesBy.RADIO))
        if wakes_by is WakesBy.RADIO:
            return self._wake(now_s, wake_s)
        if wakes_by is WakesBy.WINDOW and (now_s + self._phase * wake_s) % wake_s < _WINDOW_S:
            return self._wake(now_s, 0.0)
        return 0.0

    def feel_charge(self, from_s: float, until_s: float) -> float:
        if self._sensor.wakes_by is not WakesBy.CHARGE:
            return 0.0
        is_asleep = from_s > self._awake_until_s
        return (self._wake(from_s, self._sensor.wake_s) if is_asleep else 0) + self.stay_up(until_s)

    def stay_up(self, busy_until_s: float) -> float:
        added_s = max(0.0, busy_until_s + self._linger_s - self._awake_until_s)
        self._awake_until_s += added_s
        return added_s

    def _wake(self, now_s: float, takes_s: float) -> float:
        self._listens_from_s, self._awake_until_s = now_s + takes_s, now_s
        return self.stay_up(self._listens_from_s)
