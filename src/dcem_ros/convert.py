"""Between the dataclasses of `dcem_core.run.messages` and the ROS messages of the same name."""

import array
import dataclasses
import functools
import typing
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeVar

import dcem.msg

T = TypeVar("T")
_Convert = Callable[[Any], Any]


def to_ros(value: Any) -> Any:
    return _converters(value.__class__)[0](value)


def from_ros(kind: type[T], message: Any) -> T:
    value: T = _converters(typing.cast(Any, kind))[1](message)
    return value


@functools.cache
def _converters(kind: Any) -> tuple[_Convert, _Convert]:
    """To ROS, and from it."""
    if dataclasses.is_dataclass(kind):
        build: Any = kind
        message_type = getattr(dcem.msg, build.__name__)
        fields = [(name, *_converters(hint)) for name, hint in typing.get_type_hints(kind).items()]
        return (
            lambda value: message_type(
                **{name: to(getattr(value, name)) for name, to, _ in fields}
            ),
            lambda message: build(*(back(getattr(message, name)) for name, _, back in fields)),
        )
    if typing.get_origin(kind) is tuple:
        to, back = _converters(typing.get_args(kind)[0])
        return lambda items: list(map(to, items)), lambda items: tuple(map(back, items))
    if kind is bytes:
        return lambda data: array.array("B", data), bytes
    return int if issubclass(kind, IntEnum) else kind, kind
