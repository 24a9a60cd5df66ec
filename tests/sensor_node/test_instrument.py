"""Simulated readings are plausible, fit their fields, and can be worked out again."""

import hashlib

import numpy as np
import pytest

from dcem_sensor_node.device import measurement
from dcem_sensor_node.instrument import Instrument
from dcem_sim.campaign.trial import run_trial
from dcem_sink.readings.layout import Layout
from support import field

TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32")


def hourly(*fields, days=60, seed=0, index=0):
    """By day, hour and field."""
    keys = {"record_bytes": 32, "record_every_s": 3600, "fields": list(fields)}
    sensor = field((1, 1), (2, 2), version=2, sensors=keys).sensors[index]
    payloads = list(map(Instrument(sensor, seed).payload, range(24 * days)))
    values, flagged = Layout(sensor.fields).read_many(payloads)
    assert (flagged.any(), np.isnan(values).any(), len(payloads[0])) == (False, False, 32)
    return values.reshape(days, 24, -1)


def test_a_sensor_with_no_fields_makes_the_bytes_that_it_always_did():
    sensor = field((1, 1)).sensors[0]
    assert measurement(sensor, 7, seed=3) == hashlib.shake_128(b"s1:7").digest(sensor.record_bytes)


@pytest.mark.parametrize(
    ("name", "unit", "low", "high"),
    [
        ("soil_c", "", 8, 20),
        ("air", "°F", 36, 86),
        ("rh", "%", 35, 98),
        ("pressure", "hPa", 990, 1035),
        ("battery_v", "", 3.1, 3.6),
        ("rain", "mm", 0, 6),
    ],
)
def test_a_range_suits_the_unit_or_the_name(name, unit, low, high):
    values = hourly({"name": name, "unit": unit, "type": "int32", "scale": 0.001})
    assert low <= values.min() < values.max() <= high
    assert np.ptp(values) > (high - low) / 4


@pytest.mark.parametrize("scale", [1e-9, 0.01, 1, 1e15])
@pytest.mark.parametrize("unit", ["Pa", "V"])
def test_values_vary_and_fit_any_type_at_any_scale(scale, unit):
    fields = [{"name": kind, "type": kind, "scale": scale, "unit": unit} for kind in TYPES]
    assert np.ptp(hourly(*fields, days=10), axis=(0, 1)).all()


def test_there_is_a_daily_cycle_and_weather_that_sensors_share_and_the_seed_changes():
    fields = [{"name": name, "type": "float32"} for name in ("air_c", "light_lx")]
    air, light = hourly(*fields).transpose(2, 0, 1)
    assert (air[:, 5] > air[:, 17] + 5).all()
    assert (light[:, 5].min() > 10_000, light[:, 17].max()) == (True, 0)
    assert np.ptp(air.mean(axis=1)) > 4
    neighbour, reseeded = (
        hourly(*fields, **other)[..., 0] for other in ({"index": 1}, {"seed": 1})
    )
    assert 0 < np.std(air - neighbour) < 0.5 < np.std(air - reseeded)


def test_the_campaign_checks_the_payloads_of_sensors_with_fields(tmp_path):
    sensors = {"record_bytes": 4, "record_every_s": 9, "fields": [{"name": "n", "type": "int32"}]}
    keys = {"preset": "turtlebot4", "deadline_s": 200, "simulation": {"seed": 5}}
    trial = run_trial(field((3, 1), version=2, sensors=sensors, **keys), 300, tmp_path)
    assert (trial.failures, trial.summary["records"]["delivered"] > 0) == ([], True)
