"""The timing that a collector, a sleeping board and a plan agree on."""

from dcem_core.model import radios
from dcem_core.parts.boards import WakesBy
from dcem_core.scenario.schema import Radio, Sensor

CALL_EVERY_S = 0.2
"""How often a collector repeats its call to a sensor that listens in windows."""

_SHORTEST_LINGER_S = 3.0
_TIMEOUTS_OF_LINGER = 2
_WAKINGS_IN_A_TRY = 3


def linger_s(radio: Radio) -> float:
    """How long a board stays awake after it has woken, last been spoken to, or last spoken."""
    return max(_SHORTEST_LINGER_S, _TIMEOUTS_OF_LINGER * radios.timeout_s(radio))


def wake_s(sensor: Sensor) -> float:
    """From the first call until it is sure to be listening."""
    return 0.0 if sensor.wakes_by is WakesBy.ALWAYS_ON else sensor.wake_s


def waking_j(radio: Radio, sensor: Sensor) -> float:
    """What a sensor spends on being woken for a few short exchanges, beyond its `idle_w`."""
    if sensor.wakes_by is WakesBy.ALWAYS_ON:
        return 0.0
    return sensor.awake_w * (sensor.wake_s + radio.handshake_s + linger_s(radio))


def futile_charge_j(radio: Radio, sensor: Sensor) -> float:
    """What a sensor that sleeps spends on showing that a charger gives it nothing."""
    return _WAKINGS_IN_A_TRY * waking_j(radio, sensor)


def poll_j(radio: Radio, sensor: Sensor) -> float:
    """What a sensor that sleeps spends on being woken for one exchange."""
    return sensor.awake_w * (sensor.wake_s + radios.round_trip_s(radio) + linger_s(radio))
