"""Publishes a run's readings to an MQTT broker, each at least once.

It speaks MQTT 5, since under 3.1.1 a broker acknowledges even a message that it refuses. Each
connection begins again at the feed's place, so the client keeps no queue of its own.
"""

import contextlib
import hashlib
import json
import socket
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder, write_text
from dcem_sink.readings.broker import Broker
from dcem_sink.readings.codebook import local_time
from dcem_sink.readings.feed import PAGE_READINGS, Feed, Reading

_MESSAGE_VERSION = 1
_ANSWER_WITHIN_S = 30.0
_LOOK_EVERY_S = 0.25
_RETRY_AFTER_S = (0.5, 30.0)
"""At first, and at most."""
_LAST_WORD_WITHIN_S = 5.0


class BrokerError(Exception):
    """Its text names the broker, and never the password."""


class Connection:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._window = self._widest_window = self._unacknowledged = 0
        self._refusal = ""
        name = f"dcem{uuid.uuid4().hex[:16]}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, protocol=MQTTv5)
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.max_inflight_messages = 0  # The broker's own limit is kept to here.
        if broker.user is not None:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        try:
            client.connect(broker.host, broker.port, keepalive=int(_ANSWER_WITHIN_S))
        except OSError as error:
            raise self._error(f"cannot be reached: {error.strerror or error}") from None
        if isinstance(line := client.socket(), socket.socket):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wait_for(lambda: self._window > 0)

    def send_page(self, feed: Feed) -> int:
        """Gives how many readings the broker has acknowledged; 0 if none was waiting."""
        page = feed.next_page()
        for reading in page:
            self._wait_for(lambda: self._unacknowledged < self._window)
            self._unacknowledged += 1
            topic = f"{self._broker.topic}/{_topic_level(reading.sensor)}"
            self._client.publish(topic, _message(feed, reading), qos=1)
        if page:
            self._wait_for(lambda: not self._unacknowledged)
            feed.acknowledge()
        return len(page)

    def listen(self) -> None:
        """For a moment, or until the broker says something."""
        is_lost = self._client.loop(_LOOK_EVERY_S)
        if self._refusal or is_lost:
            raise self._error(self._refusal or "has closed the connection")

    def close(self) -> None:
        self._client.disconnect()

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        give_up_s = time.monotonic() + _ANSWER_WITHIN_S
        while not condition():
            if time.monotonic() > give_up_s:
                raise self._error("does not answer")
            self.listen()

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: Any, told: Any) -> None:
        if reason.is_failure:
            self._refusal = f"refuses the connection: {str(reason).lower()}"
        else:
            # One alone at first: a broker that refuses it may hang up before its reason is read.
            self._window, self._widest_window = 1, getattr(told, "ReceiveMaximum", PAGE_READINGS)

    def _on_publish(self, _client: Client, _data: Any, _id: int, reason: Any, _told: Any) -> None:
        if reason.is_failure:
            self._refusal = f"refuses readings: {str(reason).lower()}"
        else:
            self._window, self._unacknowledged = self._widest_window, self._unacknowledged - 1

    def _error(self, problem: str) -> BrokerError:
        return BrokerError(f"the MQTT broker at {self._broker.address} {problem}")


def publish_backlog(folder: RunFolder, broker: Broker) -> int:
    """Sends all that the broker has not acknowledged, and gives how many that was."""
    feed, sent = _feed(folder, broker), 0
    with contextlib.closing(Connection(broker)) as connection:
        while count := connection.send_page(feed):
            sent += count
    if f" {broker.address} " in (folder.mqtt_problem() or ""):
        folder.mqtt_problem_file.unlink(missing_ok=True)
    return sent


class Publisher:
    """Keeps a broker up to date from a thread of its own, so that nothing ever waits for it."""

    def __init__(self, folder: RunFolder, broker: Broker) -> None:
        self._folder, self._broker = folder, broker
        self._problem: str | None = None
        self._retry_after_s = _RETRY_AFTER_S[0]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Gives the last readings a few seconds to go."""
        self._closing.set()
        self._thread.join(_LAST_WORD_WITHIN_S)
        if self._thread.is_alive() and not self._problem:
            self._tell(f"the run ended before the MQTT broker at {self._broker.address} had all")

    def _work(self) -> None:
        while True:
            is_last_try = self._closing.is_set()
            try:
                return self._publish_until_closed()
            except (BrokerError, InputError) as error:
                self._tell(str(error))
            except Exception as error:  # Whatever a broker sends, the next try may do better.
                self._tell(f"MQTT to {self._broker.address} fails with {type(error).__name__}")
            if is_last_try:
                return None
            self._closing.wait(self._retry_after_s)
            self._retry_after_s = min(2 * self._retry_after_s, _RETRY_AFTER_S[1])

    def _publish_until_closed(self) -> None:
        with contextlib.closing(Connection(self._broker)) as connection:
            feed = _feed(self._folder, self._broker)
            while True:
                is_last_look = self._closing.is_set()
                count = connection.send_page(feed)
                self._retry_after_s = _RETRY_AFTER_S[0]
                self._tell("")
                if not count and is_last_look:
                    return
                if not count:
                    connection.listen()

    def _tell(self, problem: str) -> None:
        if problem != self._problem:
            with contextlib.suppress(OSError):  # The disk may be full.
                if problem:
                    write_text(self._folder.mqtt_problem_file, f"{problem}\n", fsync=False)
                else:
                    self._folder.mqtt_problem_file.unlink(missing_ok=True)
                self._problem = problem


def _feed(folder: RunFolder, broker: Broker) -> Feed:
    """Another broker or topic has a place of its own, and so gets every reading."""
    digest = hashlib.sha256(f"{broker.address}/{broker.topic}".encode()).hexdigest()
    return Feed(folder, f"mqtt-{digest[:12]}")


def _topic_level(sensor: str) -> str:
    return "".join(quote(c, "") if c in "/+#%" or not c.isprintable() else c for c in sensor)


def _message(feed: Feed, reading: Reading) -> str:
    fields = reading.layout.fields
    return json.dumps(
        {
            "version": _MESSAGE_VERSION,
            "run": feed.codebook.folder.path.name,
            "simulated": feed.codebook.simulated,
            "time": local_time(reading.unix_s).isoformat(timespec="milliseconds"),
            "sensor": reading.sensor,
            "seq": reading.seq,
            "values": dict(zip(reading.layout.names, reading.values, strict=True)),
            "units": {field.name: field.unit for field in fields},
            "flag": reading.flag,
            "payload": reading.payload.hex() if reading.flag else None,
        }
    )
