"""When a sensor records, listens and sleeps.

An ESP32 compiles whatever it imports anew after each deep sleep, so a module is imported only on
the path that needs it. The sensor's own time starts from its last stamp in flash at power-up, and
is carried through deep sleep by the RTC.
"""

import struct
import sys

import board
import power

TYPE_CHECKING = False  # MicroPython has no `typing`.
if TYPE_CHECKING:
    from record_log import RecordLog

_KEPT = "<qqqqBB"
_LONGEST_SLEEP_MS = 6 * 3_600_000
_FLAT_SLEEP_MS = 600_000
_FLAT_SLEEP_ON_CHARGE_MS = 30_000
_SLEEP_AFTER_A_CRASH_MS = 300_000
_BATTERY_EVERY_MS = 250
_NO_BATTERY_V = 0.5  # No board runs on this, so it is on a cable.


class Duty:
    def __init__(self, config: dict) -> None:
        self._config, self._wakes_by = config, config["wakes_by"]
        self._watchdog, self._uptime = power.start_watchdog(), board.Uptime()
        self._began_ms = self._booted_ms = self._record_at_ms = self._window_at_ms = 0
        # After a brown-out the battery has to recover first, or the next would follow at once.
        self._is_flat, self._modem_is_set = True, False
        self._modem: tuple[int, int] | None = None
        self._alarm: power.Alarm | None = None
        self._opened_log: RecordLog | None = None
        if kept := power.recall():
            own_ms, rtc_ms, self._booted_ms, self._record_at_ms, flat, is_set = struct.unpack(
                _KEPT, kept
            )
            self._began_ms = own_ms + max(0, power.rtc_ms() - rtc_ms)
            self._is_flat, self._modem_is_set = bool(flat), bool(is_set)
            self._stand_by(was_set=True)

    def step(self) -> None:
        """From one sleep to the next."""
        self._watchdog.feed()
        was_flat = self._is_flat
        if not self._battery_is_flat():
            self._work(was_flat or self._is_called())
        self._stand_by()
        if self._is_flat:
            self._modem_is_set = False
            charging = self._alarm and self._alarm.is_active()
            self._sleep(_FLAT_SLEEP_ON_CHARGE_MS if charging else _FLAT_SLEEP_MS, deeply=True)
            return
        self._record_if_due()
        now_ms, by_window = self._now_ms(), self._wakes_by == "window"
        ms = self._window_at_ms - now_ms if by_window else _LONGEST_SLEEP_MS
        if self._config["record_every_ms"]:
            ms = min(ms, self._record_at_ms - now_ms)
        if not self._is_called():
            self._sleep(ms, deeply=not by_window and ms > self._config["deep_over_ms"])

    def sit_out(self) -> None:
        """After a crash, since restarting at once would use up the battery if it came again."""
        power.set_modem(power.MODEM_OFF)
        power.sleep_deeply(_SLEEP_AFTER_A_CRASH_MS, None, b"")
        self._alarm = None
        self._nap(_SLEEP_AFTER_A_CRASH_MS)

    def _work(self, is_called: bool) -> None:
        if not self._booted_ms:
            self._booted_ms = self._log().last_ms() + 2
            self._began_ms = self._booted_ms - self._uptime.ms()
            self._record_at_ms = self._booted_ms + self._config["record_every_ms"]
        if self._wakes_by == "radio" and not self._modem_is_set:
            import e32

            self._set_modem(power.MODEM_OFF)
            self._modem_is_set = e32.set_up(self._config)
        if is_called or (self._wakes_by == "window" and self._now_ms() >= self._window_at_ms):
            self._listen(is_called)

    def _now_ms(self) -> int:
        return self._began_ms + self._uptime.ms()

    def _log(self) -> "RecordLog":
        if self._opened_log is None:
            import record_log

            self._opened_log = record_log.RecordLog(self._config)
        return self._opened_log

    def _battery_is_flat(self) -> bool:
        least_v = self._config["resume_v" if self._is_flat else "empty_v"]
        sleeps = self._wakes_by != "always_on"
        self._is_flat = sleeps and _NO_BATTERY_V < board.battery_v() < least_v
        return self._is_flat

    def _is_called(self) -> bool:
        alarm = self._alarm
        return bool(alarm and (alarm.rang or (self._wakes_by == "charge" and alarm.is_active())))

    def _record_if_due(self) -> None:
        now_ms, every_ms = self._now_ms(), self._config["record_every_ms"]
        if every_ms and now_ms >= self._record_at_ms and not self._is_flat:
            import recorder

            self._record_at_ms = max(self._record_at_ms, now_ms - every_ms // 2) + every_ms
            recorder.record(self._config, self._log(), now_ms)

    def _listen(self, is_called: bool) -> None:
        """Until it has been left alone for long enough, or the battery is flat."""
        from sensor import Sensor

        config, log = self._config, self._log()
        self._set_modem(power.MODEM_ON)
        sensor = Sensor(config, log, board.Line(config["baud"]), self._booted_ms, self._now_ms)
        charge = power.Alarm("charge") if self._wakes_by == "charge" else None
        if is_called:
            sensor.take_call()
        checked_ms = now_ms = self._now_ms()
        window_ends_ms = now_ms + config["window_ms"]
        while True:
            self._watchdog.feed()
            self._record_if_due()
            sensor.step()
            now_ms = self._now_ms()
            if charge and charge.is_active():
                sensor.take_call()
            # Flash is tidied only in a lull, since a Pico drops bytes while it erases.
            is_idle = now_ms >= max(sensor.wanted_until_ms, window_ends_ms) and not log.tidy()
            if is_idle and self._wakes_by != "always_on":
                break
            if now_ms - checked_ms >= _BATTERY_EVERY_MS:
                checked_ms = now_ms
                if self._battery_is_flat():
                    break
            board.rest()
        self._window_at_ms = now_ms + config["between_windows_ms"]

    def _set_modem(self, levels: tuple[int, int]) -> None:
        self._modem = levels
        power.set_modem(levels)

    def _stand_by(self, *, was_set: bool = False) -> None:
        """Sets the modem and the alarm for sleeping. They hold through deep sleep."""
        by_radio = self._wakes_by == "radio" and not self._is_flat
        levels = power.MODEM_LISTENING if by_radio else power.MODEM_OFF
        if levels == self._modem and not self._is_flat:
            return
        if was_set:
            self._modem = levels
        elif levels != self._modem:
            self._set_modem(levels)
        name = "aux" if by_radio else "charge"
        has_alarm = self._is_flat or self._wakes_by != "window"
        self._alarm = power.Alarm(name, was_set=was_set) if has_alarm else None

    def _sleep(self, ms: int, *, deeply: bool) -> None:
        if deeply:
            times_ms = [self._now_ms(), power.rtc_ms(), self._booted_ms, self._record_at_ms]
            kept = struct.pack(_KEPT, *(times_ms + [self._is_flat, self._modem_is_set]))
            power.sleep_deeply(ms, self._alarm, kept)
        self._nap(ms)

    def _nap(self, ms: int) -> None:
        until_ms, alarm = self._now_ms() + ms, self._alarm
        while (left_ms := until_ms - self._now_ms()) > 0 and not (alarm and alarm.rang):
            self._watchdog.feed()
            power.nap(left_ms, alarm)


def run(config: dict) -> None:
    duty = Duty(config)
    try:
        while True:
            duty.step()
    except Exception as error:
        if config["wakes_by"] == "always_on":
            raise
        sys.print_exception(error)  # type: ignore[attr-defined]
        duty.sit_out()
        board.restart()
