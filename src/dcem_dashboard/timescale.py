"""How the report writes the times of a run: in seconds, hours or days, by its length."""

from dataclasses import dataclass

from dcem_core.durations import DAY_S

_HOUR_S = 3600


@dataclass(frozen=True)
class Timescale:
    duration_s: float

    @property
    def has_days(self) -> bool:
        return self.duration_s >= 2 * DAY_S

    @property
    def unit(self) -> str:
        return "d" if self.has_days else "h" if self.duration_s >= 2 * _HOUR_S else "s"

    @property
    def unit_s(self) -> int:
        return {"d": DAY_S, "h": _HOUR_S, "s": 1}[self.unit]

    def text(self, at_s: float) -> str:
        if self.unit == "s":
            return f"{at_s:,.0f} s"
        hours, minutes = divmod(int(at_s // 60), 60)
        if self.has_days:
            return f"{hours // 24} d {hours % 24:02}:{minutes:02}"
        return f"{hours} h {minutes:02} min"
