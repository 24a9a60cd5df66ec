"""From a record's bytes to its named numbers."""

import math
import struct
from collections.abc import Callable, Sequence
from decimal import Decimal
from enum import StrEnum, auto

import numpy as np
from numpy.typing import NDArray

from dcem_core.parts.record_fields import RecordField, struct_format


class Flag(StrEnum):
    """Why a record does not fit its fields."""

    NO_FIELDS = auto()
    TOO_SHORT = auto()
    EXTRA_BYTES = auto()
    """What follows the last field is not all zeros, as a board with these fields would make it."""
    INFINITE = auto()


class Layout:
    def __init__(self, fields: Sequence[RecordField]) -> None:
        self.fields = tuple(fields)
        self.names = [field.name for field in fields]
        self._struct = struct.Struct(struct_format(fields))
        self._scalers = list(map(_scaler, fields))
        self._has_floats = any(field.type == "float32" for field in fields)

    def read(self, payload: bytes) -> tuple[list[float | None], Flag | None]:
        """A value for each field; None where there is none."""
        size = self._struct.size
        if not size or len(payload) < size:
            return [None] * len(self.fields), Flag.TOO_SHORT if size else Flag.NO_FIELDS
        stored, flag = self._struct.unpack_from(payload), None
        if payload.count(0, size) != len(payload) - size:
            flag = Flag.EXTRA_BYTES
        elif self._has_floats and any(map(math.isinf, stored)):
            flag = Flag.INFINITE
        return [scale(each) for scale, each in zip(self._scalers, stored, strict=True)], flag

    def read_many(self, payloads: Sequence[bytes]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """For plots: a row for each, with NaN for no value; and whether `read` would flag it."""
        size, sizes = self._struct.size, np.fromiter(map(len, payloads), int, len(payloads))
        values = np.full((len(payloads), len(self.fields)), np.nan)
        if not size:
            return values, np.ones(len(payloads), bool)
        width = max(size, sizes.max())
        data = np.array(payloads, f"S{width}").view(np.uint8).reshape(-1, width)
        at = 0
        for column, field in enumerate(self.fields):
            kind = np.dtype(struct_format([field]))
            stored = data[:, at : at + kind.itemsize].copy().view(kind)[:, 0]
            with np.errstate(invalid="ignore"):  # A NaN may be of the signalling kind.
                scaled = stored.astype(float) * field.scale
            values[:, column] = np.where(stored == field.no_value, np.nan, scaled)
            at += kind.itemsize
        return values, (sizes < size) | data[:, size:].any(axis=1) | np.isinf(values).any(axis=1)


def _scaler(field: RecordField) -> Callable[[float], float | None]:
    """It goes by the scale as it was written, so 2137 times 0.01 is 21.37 and no more digits."""
    scale, no_value = Decimal(repr(field.scale)), field.no_value
    over, under = scale.as_integer_ratio()

    def of_float(stored: float) -> float | None:
        # NumPy writes the fewest digits that tell one float32 from the next.
        return float(Decimal(str(np.float32(stored))) * scale) if math.isfinite(stored) else None

    def of_integer(stored: float) -> float | None:
        if stored == no_value:
            return None
        return stored * over if under == 1 else stored * over / under

    return of_float if field.type == "float32" else of_integer
