"""Says what is wrong with a robot, on `/diagnostics` and in the log."""

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from dcem_ros import topics
from dcem_ros.runtime import FleetNode

_EVERY_WALL_S = 1.0
_DISCOVERY_WALL_S = 3.0
"""Until then, whatever is missing may just not have been found yet."""


class Health:
    def __init__(self, node: FleetNode) -> None:
        self._node = node
        self._publisher = node.publisher(topics.DIAGNOSTICS)
        self._checks: dict[str, tuple[bytes, Callable[[], str]]] = {}
        self._logged: dict[str, str] = {}
        self._age_s = 0.0
        node.every_wall(_EVERY_WALL_S, self._report)

    def watch(self, part: str, trouble: Callable[[], str], *, stops_robot: bool = False) -> None:
        """`trouble` gives the empty string while all is well."""
        level = DiagnosticStatus.ERROR if stops_robot else DiagnosticStatus.WARN
        self._checks[part] = (level, trouble)

    def _report(self) -> None:
        self._age_s += _EVERY_WALL_S
        if self._age_s < _DISCOVERY_WALL_S:
            return
        node, report = self._node, DiagnosticArray()
        report.header.stamp = node.get_clock().now().to_msg()
        for part, (level, check) in self._checks.items():
            trouble = check()
            report.status.append(
                DiagnosticStatus(
                    level=level if trouble else DiagnosticStatus.OK,
                    name=f"{node.get_fully_qualified_name()}: {part}",
                    message=trouble or "ok",
                    hardware_id=node.get_namespace().strip("/"),
                )
            )
            if trouble != self._logged.get(part, ""):
                self._logged[part] = trouble
                if trouble:
                    node.get_logger().warning(f"{part}: {trouble}")
                else:
                    node.get_logger().info(f"{part}: ok again")
        self._publisher.publish(report)
