"""Makes one record of what the user's `measure` returns."""

import struct

TYPE_CHECKING = False  # MicroPython has no `typing`.
if TYPE_CHECKING:
    from record_log import RecordLog

_BITS = {"b": 8, "h": 16, "i": 32}
_LARGEST_FLOAT = 3.4028234e38


def record(config: dict, log: "RecordLog", now_ms: int) -> None:
    try:
        log.append(now_ms, payload(config))
    except Exception as error:  # Neither a loose wire nor a full flash may stop the answers.
        print("no record made:", repr(error))


def payload(config: dict) -> bytes:
    from measure import measure

    fields, size = config["fields"], config["record_bytes"]
    try:
        values = measure() if fields else measure(size)
    except TypeError as error:
        if not fields or "argument" not in str(error):
            raise
        values = measure(size)  # It packs the fields itself.
    if not isinstance(values, dict):
        data = bytes(values)
    elif fields:
        data = b"".join(_pack(values.get(name), code, scale) for name, code, scale in fields)
    else:
        raise ValueError("measure() gave named values; name them in sensors.fields too")
    if len(data) > size:
        raise ValueError(f"measure() gave {len(data)} bytes; record_bytes is {size}")
    return data + bytes(size - len(data))


def _pack(value: float | None, code: str, scale: float) -> bytes:
    if code == "f":
        least, most, no_value = -_LARGEST_FLOAT, _LARGEST_FLOAT, float("nan")
    elif code in _BITS:
        most = (1 << _BITS[code] - 1) - 1
        least = no_value = -most - 1
    else:
        least = 0
        most = no_value = (1 << _BITS[code.lower()]) - 1
    number = no_value
    if isinstance(value, (int, float, bool)):
        scaled = value if scale == 1 else value / scale  # A board's floats would spoil a count.
        if least - 1 <= scaled <= most + 1:  # NaN fails this too.
            scaled = scaled if code == "f" else round(scaled)
            number = scaled if least <= scaled <= most else no_value
    return struct.pack("<" + code, number)
