import dataclasses
import math

import pytest

from dcem_core.run import messages
from dcem_core.run.messages import Outcome, Phase, RecordBatch, StopReport, TourProgress

SHAPES = [kind for kind in vars(messages).values() if dataclasses.is_dataclass(kind)]


@pytest.mark.parametrize("kind", SHAPES)
def test_each_dataclass_has_the_fields_of_its_ros_message(kind):
    import dcem.msg

    fields = getattr(dcem.msg, kind.__name__).get_fields_and_field_types()
    assert list(fields) == [field.name for field in dataclasses.fields(kind)]


@pytest.mark.parametrize(("codes", "message"), [(Phase, "CollectorState"), (Outcome, "StopReport")])
def test_codes_match_the_ros_constants(codes, message):
    import dcem.msg

    for code in codes:
        assert getattr(getattr(dcem.msg, message), code.name) == code


@pytest.mark.parametrize(
    "value",
    [
        RecordBatch("Étang 2", 7, (1.5, 2.5), b"\0\xff"),
        TourProgress("mdc1", 3, (StopReport("a", Outcome.NO_ANSWER, 1, 2, 3, 4, 5, 6),), True),
    ],
)
def test_values_survive_serialisation(value):
    from rclpy.serialization import deserialize_message, serialize_message

    from dcem_ros.convert import from_ros, to_ros

    sent = to_ros(value)
    assert from_ros(type(value), deserialize_message(serialize_message(sent), type(sent))) == value


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("CollectorState", {"phase": 8}),
        ("CollectorState", {"x_m": math.nan}),
        ("TourOrder", {"home_by_s": -math.inf}),
        ("Beacon", {"at_s": 1e17}),
        ("SinkState", {"sensors": ["a"]}),
    ],
)
def test_a_message_with_an_impossible_value_is_refused(name, fields):
    import dcem.msg

    from dcem_ros.convert import BadMessageError, from_ros

    kind, message_type = getattr(messages, name), getattr(dcem.msg, name)
    assert isinstance(from_ros(kind, message_type()), kind)
    with pytest.raises(BadMessageError):
        from_ros(kind, message_type(**fields))
