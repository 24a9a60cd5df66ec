"""The ranges that a scenario's numbers are held to."""

import math
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field

# Far beyond any field, and small enough that no product of three values overflows.
_LARGEST = 1e15


def _null_is_unlimited(value: object) -> object:
    return math.inf if value is None else value


Coordinate = Annotated[float, Field(allow_inf_nan=False, ge=-1e8, le=1e8)]
Amount = Annotated[float, Field(allow_inf_nan=False, ge=0, le=_LARGEST)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-9, le=_LARGEST)]
Limit = Annotated[float, Field(ge=1e-9), BeforeValidator(_null_is_unlimited)]
Share = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(ge=1e-9, le=1)]

STRICT = ConfigDict(extra="forbid")
