"""How a dcem node starts, spins and stops."""

import ctypes
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import ActionClient, ActionServer
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.experimental import EventsExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.signals import SignalHandlerOptions

from dcem_core.errors import BAD_INPUT, InputError
from dcem_core.run.folder import PARENT_VARIABLE, STOP_WITHIN_S, RunFolder
from dcem_core.run.process_lock import ProcessLock
from dcem_core.standard_output import divert_native_output
from dcem_ros.convert import BadMessageError, from_bytes, from_ros
from dcem_ros.exit_timer import exit_after
from dcem_ros.topics import SHARED_NAMES, Topic

T = TypeVar("T")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_SPIN_TIMEOUT_S = 0.1
_SHUT_DOWN_WITHIN_S = 10
_REPORT_EVERY_WALL_S = 10.0
_UNANNOUNCED_AFTER_WALL_S = 1.0


class FleetNode(Node):  # type: ignore[misc]
    stop_within_s = STOP_WITHIN_S
    """After that the process is ended by force."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = False
        self.exit_status = 0
        self.starts_again = False
        self._skipped_wall_s: dict[str, float] = {}
        self._newly_latched: list[Any] = []
        self._latch_timer: Any = None
        self.simulated_time: bool = self.get_parameter("use_sim_time").value
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def setting(self, name: str, default: T, description: str) -> T:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        try:
            value: T = self.declare_parameter(name, default, descriptor).value
        except InvalidParameterTypeException:
            kind = type(default).__name__
            raise InputError(
                f"the parameter {name} must be of type {kind}, like {default!r}"
            ) from None
        return value

    def run_folder(self) -> RunFolder:
        return RunFolder.open(Path(self.setting("run", "", "The run's folder.")))

    def lock(self, store: Path) -> None:
        """Waits until no other process is using `store`."""
        store.parent.mkdir(parents=True, exist_ok=True)
        self._store_lock = ProcessLock(store)
        if not self._store_lock.try_acquire():
            self.get_logger().info(f"waiting for another process to let go of {store.name}")
            self._store_lock.acquire()
        self._store_lock.sign()

    def now_s(self) -> float | None:
        """The fleet's clock; None until a simulated one has been heard."""
        nanoseconds: int = self.get_clock().now().nanoseconds
        return round(nanoseconds * 1e-9, 6) if nanoseconds else None

    def steady_s(self) -> float | None:
        """For timing. Not the date, which jumps when a computer first finds a time server."""
        return self.now_s() if self.simulated_time else time.monotonic()

    def in_fleet(self, name: str) -> str:
        """A node in /north/dcem or /north/mdc1 finds all of its fleet's names under /north."""
        if not name.startswith("/") or name in SHARED_NAMES:
            return name
        return str(self.get_namespace().rpartition("/")[0] + name)

    def publisher(self, topic: Topic) -> Any:
        return self.create_publisher(topic.type, self.in_fleet(topic.name), topic.qos)

    def subscribe(self, topic: Topic, callback: Callable[[Any], object]) -> Any:
        """A message for which `callback` raises `BadMessageError` is reported and skipped."""
        # DDS would drop in silence one of dcem's own that another release has laid out otherwise.
        raw, name = topic.type.__module__.startswith("dcem."), self.in_fleet(topic.name)

        def take(message: Any) -> None:
            try:
                callback(from_bytes(topic.type, message) if raw else message)
            except BadMessageError as error:
                self.skip(self.resolve_topic_name(name), error)

        qos = topic.subscriber_qos or topic.qos
        subscription = self.create_subscription(topic.type, name, take, qos, raw=raw)
        if getattr(qos, "durability", None) == DurabilityPolicy.TRANSIENT_LOCAL:
            self._take_unannounced_soon(subscription)
        return subscription

    def _take_unannounced_soon(self, subscription: Any) -> None:
        """Fast DDS does not announce a message that lands just as the executor starts to listen.

        The next one would bring it along, but on a latched topic there may be no next.
        """
        self._newly_latched.append(subscription)
        # One timer for all: with more than eight, the executor prints a warning among the JSON.
        if self._latch_timer is None:
            self._latch_timer = self.every_wall(_UNANNOUNCED_AFTER_WALL_S, self._take_unannounced)
        self._latch_timer.reset()

    def _take_unannounced(self) -> None:
        self._latch_timer.cancel()
        subscriptions, self._newly_latched = self._newly_latched, []
        for each in subscriptions:
            while taken := each.handle.take_message(each.msg_type, each.raw):
                each.callback(taken[0])

    def skip(self, source: str, error: Exception) -> None:
        """Reports a bad message, unless one from `source` has just been."""
        if time.monotonic() - self._skipped_wall_s.get(source, -math.inf) > _REPORT_EVERY_WALL_S:
            self._skipped_wall_s[source] = time.monotonic()
            self.report_bad_message(
                f"skipped a message on {source}, malformed or from a newer release: {error!s:.200}"
            )

    def report_bad_message(self, text: str) -> None:
        self.get_logger().error(text)

    def listen(self, topic: Topic, kind: type[T], callback: Callable[[T], object]) -> None:
        """Subscribes, and gives `callback` each message as the dataclass `kind`."""
        self.subscribe(topic, lambda message: callback(from_ros(kind, message)))

    def every_wall(self, period_s: float, callback: Callable[[], object]) -> Any:
        """A timer that keeps going when a simulated clock stops."""
        return self.create_timer(period_s, callback, clock=self._wall_clock)

    def spin_once(self, timeout_s: float) -> None:
        try:
            self.executor.spin_once(timeout_s)
        except UnicodeDecodeError as error:  # rclpy raises it before any callback is called.
            self.skip("a topic or a service", error)

    def turn(self) -> None:
        """One turn of the main loop."""
        self.spin_once(_SPIN_TIMEOUT_S)

    def start_again(self, why: str) -> None:
        """Winds down and begins anew in the same process, so that no launcher sees it end."""
        if not self.done:
            self.get_logger().info(f"starting again {why}")
            self.starts_again = self.done = True

    def wind_down(self) -> None:
        """Runs last, however the loop ended, while messages can still be sent."""


def run(make_node: Callable[[], FleetNode]) -> None:
    """Spins the node until it is done or told to stop, then exits the process."""
    for stop_signal in _STOP_SIGNALS:
        signal.signal(stop_signal, signal.SIG_DFL)
    _stop_with_parent()
    divert_native_output()
    # rclpy's own handler would end the context before a driver could stop its wheels.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except InputError as error:
        print(f"dcem: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)

    is_stopped = False

    def stop(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True
        if not node.done:
            node.done = True
            signal.alarm(node.stop_within_s)

    for stop_signal in _STOP_SIGNALS:
        signal.signal(stop_signal, stop)
    # It takes about a third of the default executor's time for each message.
    executor = EventsExecutor()
    executor.add_node(node)
    has_crashed = True
    try:
        while not node.done:
            node.turn()
        has_crashed = False
    finally:
        node.wind_down()
        # Fast DDS can deadlock as it shuts down. A failure has the launcher start the node again.
        has_failed = has_crashed or (node.starts_again and not is_stopped)
        exit_after(_SHUT_DOWN_WITHIN_S, 1 if has_failed else node.exit_status)
        executor.shutdown()
        # Actions outlive `destroy_node`, and would keep this process in the graph until it exits.
        for action in list(node.waitables) if node.starts_again else ():
            if isinstance(action, ActionClient | ActionServer):
                action.destroy()
        node.destroy_node()
        rclpy.try_shutdown()
    if node.starts_again:
        for stop_signal in _STOP_SIGNALS:
            signal.signal(stop_signal, signal.SIG_DFL)
        if not is_stopped:
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # DDS leaves sockets open.
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    sys.exit(node.exit_status)


def _stop_with_parent() -> None:
    """Asks Linux for a SIGTERM when the launcher ends, even by SIGKILL."""
    if parent := os.environ.pop(PARENT_VARIABLE, None):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != int(parent):
            sys.exit(1)
