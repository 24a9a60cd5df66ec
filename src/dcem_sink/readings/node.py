"""The readings node: publishes what reaches the sink, on a topic and to any MQTT broker.

It is a process of its own, so that no backlog, subscriber or broker can slow the sink.
"""

import array
import math
import os
import time
from typing import Any

from rclpy.duration import Duration

from dcem_core.errors import InputError
from dcem_core.run.process_lock import ProcessLock
from dcem_ros import topics
from dcem_ros.runtime import FleetNode, run
from dcem_sink.readings.broker import Broker
from dcem_sink.readings.feed import Feed, Reading

_ACKNOWLEDGED_WITHIN = Duration(seconds=0.2)
_IDLE_S = 0.25
_SINK_STOPS_WITHIN_S = 3.0
_LAST_PAGES = 10
_NICENESS = 5
"""A backlog keeps a core busy, and the fleet comes first."""


class ReadingsNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("readings")
        folder = self.run_folder()
        self.lock(folder.state_file("readings"))
        self._feed: Feed | None = None
        self._folder = folder
        self._readings = self.publisher(topics.READINGS)
        self._sent_to = 0
        """How many subscribers there were when the unacknowledged page went out; 0 with none."""
        self.subscribe(topics.REPLAY, self._on_replay)
        os.nice(_NICENESS)
        self._mqtt = None
        try:
            broker = Broker.asked_for()
        except InputError as error:  # Its certificate has gone since the launcher checked it.
            broker = None
            folder.mqtt_problem_file.write_text(f"{error}\n", "utf-8")
        if broker:
            from dcem_sink.readings.mqtt import Publisher  # paho-mqtt is an extra.

            self._mqtt = Publisher(folder, broker)

    def turn(self) -> None:
        self.spin_once(0.001 if self._publish() else _IDLE_S)

    def wind_down(self) -> None:
        self._wait_for_the_sink()
        for _ in range(_LAST_PAGES):
            if not self._publish():
                break
        if self._mqtt:
            self._mqtt.close()

    def _wait_for_the_sink(self) -> None:
        """It is stopped at the same moment, and may be taking a last handover."""
        sink = ProcessLock(self._folder.state_file("sink"))
        give_up_s = time.monotonic() + _SINK_STOPS_WITHIN_S
        while not sink.try_acquire() and time.monotonic() < give_up_s:
            time.sleep(0.02)
        sink.release()

    def _opened_feed(self) -> Feed:
        """Not at the start, since the fleet would stop for a node that fails to start."""
        self._feed = self._feed or Feed(self._folder, "topic")
        return self._feed

    def _publish(self) -> bool:
        """Sends a page, or waits a moment for its acknowledgement. Whether there was work."""
        subscribers = self._readings.get_subscription_count()
        if not subscribers:
            self._sent_to = 0
            return False
        try:
            feed = self._opened_feed()
            if subscribers != self._sent_to:
                if not (page := feed.next_page(topics.READINGS.qos.depth)):
                    return False
                for reading in page:
                    self._readings.publish(_message(reading))
                self._sent_to = subscribers
        except InputError as error:
            self.get_logger().error(str(error), throttle_duration_sec=60)
            return False
        # DDS also stops waiting for a subscriber that has died. The page then goes out again.
        is_acknowledged = self._readings.wait_for_all_acked(_ACKNOWLEDGED_WITHIN)
        if is_acknowledged and self._readings.get_subscription_count() == subscribers:
            feed.acknowledge()
            self._sent_to = 0
        return True

    def _on_replay(self, since: Any) -> None:
        try:
            self._opened_feed().rewind(since.data)
        except InputError as error:
            self.get_logger().error(f"nothing is replayed: {error}")
        else:
            self._sent_to = 0


def _message(reading: Reading) -> Any:
    return topics.READINGS.type(
        sensor=reading.sensor,
        seq=reading.seq,
        time_s=float(reading.unix_s),
        names=reading.layout.names,
        values=array.array("d", (math.nan if each is None else each for each in reading.values)),
        units=[field.unit for field in reading.layout.fields],
        flag=str(reading.flag or ""),
        payload=array.array("B", reading.payload),
    )


if __name__ == "__main__":
    run(ReadingsNode)
