"""Between the dataclasses of `dcem_core.run.messages` and the ROS messages of the same name."""

import array
import dataclasses
import functools
import math
import typing
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeVar

import dcem.msg
from rclpy.serialization import deserialize_message

from dcem_core.run.messages import OrInfinite, OrNan

T = TypeVar("T")
_Convert = Callable[[Any], Any]
_LARGEST = 1e18
"""Far beyond any real value, and small enough that no product of a few overflows."""


class BadMessageError(ValueError):
    """A message that is malformed, or has a code that only a newer release knows."""


def to_ros(value: Any) -> Any:
    return _converters(value.__class__)[0](value)


def from_ros(kind: type[T], message: Any) -> T:
    """Raises `BadMessageError` for a value that the dataclass does not allow."""
    try:
        value: T = _converters(typing.cast(Any, kind))[1](message)
    except ValueError as error:
        raise BadMessageError(str(error)) from error
    return value


def from_bytes(message_type: Any, data: bytes) -> Any:
    try:
        return deserialize_message(data, message_type)
    except (RuntimeError, UnicodeDecodeError) as error:
        raise BadMessageError(f"it is no {message_type.__name__} of this release") from error


@functools.cache
def _converters(kind: Any) -> tuple[_Convert, _Convert]:
    """To ROS, and from it."""
    if dataclasses.is_dataclass(kind):
        build: Any = kind
        message_type = getattr(dcem.msg, build.__name__)
        hints = typing.get_type_hints(kind, include_extras=True)
        fields = [(name, *_converters(hint)) for name, hint in hints.items()]
        return (
            lambda value: message_type(
                **{name: to(getattr(value, name)) for name, to, _ in fields}
            ),
            lambda message: build(*(back(getattr(message, name)) for name, _, back in fields)),
        )
    if typing.get_origin(kind) is tuple:
        to, back = _converters(typing.get_args(kind)[0])
        return lambda items: list(map(to, items)), lambda items: tuple(map(back, items))
    if kind in (float, OrInfinite, OrNan):
        return float, functools.partial(_number, kind)
    if kind is bytes:
        return lambda data: array.array("B", data), bytes
    return int if issubclass(kind, IntEnum) else kind, kind


def _number(kind: Any, value: float) -> float:
    if abs(value) <= _LARGEST or (kind is OrNan and math.isnan(value)):
        return value
    if kind is OrInfinite and value > 0:
        return math.inf
    raise ValueError(f"{value:g} is out of range")
