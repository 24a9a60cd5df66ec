"""What a record holds: named numbers, packed from its first byte, little-endian."""

import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from dcem_core.quantities import STRICT, Positive

_CODES = {
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
}
_TAKEN_NAMES = ("time", "sensor", "seq", "flag", "payload")


def _check_name(name: str) -> str:
    if not name.isidentifier() or len(name) > 64:
        raise ValueError("use up to 64 letters, digits and underscores, starting with a letter")
    if name in _TAKEN_NAMES:
        raise ValueError("exported readings have a column of that name; choose another")
    return name


@dataclass(frozen=True, kw_only=True, config=STRICT)
class RecordField:
    name: Annotated[str, AfterValidator(_check_name)]
    type: Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32"]
    scale: Positive = 1.0
    """The reading is the stored number times this."""
    unit: Annotated[str, Field(max_length=32)] = ""

    @property
    def no_value(self) -> float:
        """What is stored when the sensor has nothing to give."""
        if self.type == "float32":
            return math.nan
        count: int = 256 ** struct.calcsize(struct_format([self]))
        return count - 1 if self.type.startswith("u") else -count // 2

    @property
    def stored_range(self) -> tuple[float, float]:
        """The least and the greatest stored number that is a value."""
        if self.type == "float32":
            return -3.4e38, 3.4e38
        mark = self.no_value
        return (0, mark - 1) if mark > 0 else (mark + 1, -mark - 1)


def struct_format(fields: Sequence[RecordField]) -> str:
    return "<" + "".join(_CODES[field.type] for field in fields)
