"""The driver's two serial devices: their parameters, their ports and what is wrong with them."""

from dcem_core.errors import InputError
from dcem_link.e32 import radio_port
from dcem_link.port import Port, switch_off
from dcem_link.requester import explain_refusal
from dcem_link.supplies import charger_for
from dcem_mdc_driver import choices
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.ros.robot_node import RobotNode

_SWITCH_OFF_WITHIN_S = 1.5


class Devices:
    def __init__(self, node: RobotNode) -> None:
        self._node = node
        parts = node.scenario.hardware.of(node.robot.id)
        kind = node.choose(choices.CHARGER, default=parts.charger)
        self.control = charger_for(kind, parts)
        self.radio = self._port("radio", parts.radio_port, node.scenario.radio.baud)
        self.charger = self._port("charger", parts.charger_port, parts.charger_baud)

    def watch(self, mission: Mission) -> None:
        def radio_trouble() -> str:
            refusal, has_key = mission.radio.refusal, bool(self._node.scenario.hardware.key_file)
            if self.radio.trouble or refusal is None:
                return self.radio.trouble or self.radio.cannot_wake
            return f"the last sensor refused: {explain_refusal(refusal, has_key=has_key)}"

        def charger_trouble() -> str:
            if self.charger.trouble or not self.control.silent:
                return self.charger.trouble
            return f"nothing answers on {self.charger.url}; check its power, wiring and baud rate"

        self._node.health.watch("radio", radio_trouble)
        self._node.health.watch("charger", charger_trouble)

    def switch_off(self) -> None:
        if not switch_off(self.control, self.charger, _SWITCH_OFF_WITHIN_S):
            self._node.get_logger().warning("the charger has not confirmed that it is off")

    def _port(self, device: str, url: str | None, baud: int) -> Port:
        node = self._node
        url = node.setting(f"{device}_port", url or "", f"The {device}: a path or pyserial URL.")
        baud = node.setting(f"{device}_baud", baud, f"The {device}'s line rate.")
        if not url:
            raise InputError(f"set the parameter {device}_port, to /dev/ttyUSB1 for example")
        if device == "radio":
            return radio_port(node.scenario, url, baud, node.get_logger().warning)
        return Port(url, baud, node.get_logger().warning, carries_text=self.control.speaks_text)
