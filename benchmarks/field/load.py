"""CPU and memory in real time: python benchmarks/field/load.py [driver] [base_station] [page]"""

import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import psutil

from dcem_bringup.domain import claim_domain, isolation
from dcem_core import load_scenario, parse_scenario
from dcem_core.run.folder import RunSettings
from dcem_core.run.messages import CollectorState, FieldState, FleetState, Phase
from dcem_dashboard.address import Address
from dcem_dashboard.live import LiveView
from dcem_dashboard.scene import Scene
from dcem_dashboard.server import Server
from dcem_link.charger import ChargerSwitch
from dcem_link.keys import fleet_key
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.ros.terminal import Terminal

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from browser import open_page
from runs import PLAYED_BASE
from support import DCEM, keyed, wait_until

LARGE = {
    "preset": "paper",
    "deadline_s": 150,
    "sensors": {"random": {"count": 1000, "radius_m": 30}, "dwell_s": 1},
    "collectors": {"count": 20, "reserve": 0.2},
}
BARE_NODE = """
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
rclpy.init()
node = rclpy.create_node("bare")
commands = node.create_publisher(TwistStamped, "/unheeded", 10)
node.create_subscription(Odometry, "/mdc1/odom", lambda _: commands.publish(TwistStamped()), 10)
node.create_subscription(BatteryState, "/mdc1/battery_state", lambda _: None, 10)
rclpy.spin(node)
"""
FRAME_GAPS = """async () => {
  const gaps = [], began = performance.now();
  for (let last = began; last - began < 8000; ) {
    const now = await new Promise(requestAnimationFrame);
    gaps.push(now - last);
    last = now;
  }
  return gaps.slice(1).sort((a, b) => a - b);
}"""


def start(stack: ExitStack, *command: object) -> psutil.Popen:
    quiet = subprocess.DEVNULL
    process = stack.enter_context(psutil.Popen(list(map(str, command)), stdout=quiet, stderr=quiet))
    stack.callback(process.terminate)
    return process


def running(parent: psutil.Process, *modules: str) -> dict[str, psutil.Process]:
    def find(module: str) -> psutil.Process | None:
        return next((child for child in parent.children() if module in child.cmdline()), None)

    return {module: wait_until(lambda module=module: find(module)) for module in modules}


def measure(
    processes: dict[str, psutil.Process], for_s: float, chore: Callable[[], object]
) -> None:
    for process in processes.values():
        process.cpu_percent()
    peaks, ends_s = dict.fromkeys(processes, 0), time.monotonic() + for_s
    while time.monotonic() < ends_s:
        chore()
        peaks = {name: max(peaks[name], p.memory_info().rss) for name, p in processes.items()}
    for name, process in processes.items():
        print(f"  {name}: {process.cpu_percent():.1f}% of a core, {peaks[name] / 1e6:.0f} MB")


def driver(scratch: Path, stack: ExitStack) -> None:
    os.environ.update(isolation(claim_domain(None)))
    ports = {f"{device}_port": str(scratch / device) for device in ("radio", "charger")}
    keys = {
        "sensors": {"random": {"count": 54, "radius_m": 5}, "data_rate_bps": 64, "initial_j": 20},
        "collectors": {"count": 1},
        "hardware": keyed(scratch, collectors=[{"id": "mdc1", **ports}]),
    }
    (path := scratch / "field.json").write_text(json.dumps(keys))
    scenario, (radio, charger) = load_scenario(path), map(Terminal, map(Path, ports.values()))
    store = SensorStore(scratch / "sensors.sqlite", fsync=False)
    sensors = SensorHost(scenario, store, time.monotonic() - 600, fleet_key(scenario))

    def play_the_field() -> None:
        radio.write(sensors.receive(time.monotonic(), radio.read(wait_s=0.05)))
        charger.write(ChargerSwitch().receive(0, charger.read()))

    start(stack, *PLAYED_BASE, path, "/mdc1", 30)
    start(stack, *DCEM, "up", path, "--sim", "none", "--out", scratch / "run", "--dashboard", "off")
    robot = start(stack, *DCEM, "robot", path, "mdc1", f"store:={scratch / 'mdc1.sqlite'}")
    processes = running(robot, "dcem_mdc_driver.ros.node", "dcem_mdc_driver.ros.guard_node")
    processes["a bare rclpy node"] = start(stack, sys.executable, "-c", BARE_NODE)
    wait_until(lambda: radio.read(wait_s=0.1))
    print("A driver on tour, with odometry and battery at 30 Hz (target 10% and 150 MB):")
    measure(processes, 60, play_the_field)


def base_station(scratch: Path, stack: ExitStack) -> None:
    (path := scratch / "large.json").write_text(json.dumps(LARGE))
    up = start(stack, *DCEM, "up", path, "--out", scratch / "run")
    wait_until((scratch / "run/dashboard.url").exists)

    def poll_as_the_page_does() -> dict:
        time.sleep(0.25)
        url = (scratch / "run/dashboard.url").read_text().strip() + "api/state"
        with urllib.request.urlopen(url) as answer:
            return json.load(answer)

    wait_until(lambda: (poll_as_the_page_does()["fleet"] or {}).get("elapsed_s", 0) > 1)
    began_s = poll_as_the_page_does()["fleet"]["elapsed_s"]
    print("The base station, with 1,000 sensors and 20 collectors simulated beside it:")
    nodes = running(up, "dcem_planner.ros.node", "dcem_sink.node", "dcem_bringup.ros.monitor")
    measure(nodes, 130, poll_as_the_page_does)
    state = poll_as_the_page_does()
    pace = (state["fleet"]["elapsed_s"] - began_s) / 130
    print(f"  at {pace:.2f}x real time, with {state['delivered']:,} records delivered")


def page(scratch: Path, stack: ExitStack) -> None:
    scenario, ending = parse_scenario(LARGE), threading.Event()
    view = LiveView(Scene(scenario), RunSettings(simulated=True), "benchmark")
    ids = [sensor.id for sensor in scenario.sensors]
    view.hear_plan({robot.id: ids[n::20] for n, robot in enumerate(scenario.collectors)})
    server = Server(view, print, Address("127.0.0.1", 0))
    stack.callback(server.close)

    def tell() -> None:
        for tick in itertools.count():
            places = (
                (r.id, n * math.cos(tick / 9), n * math.sin(tick / 9))
                for n, r in enumerate(scenario.collectors)
            )
            rest = (0, True, 0, 0, 1e4, 1, 1, True, tick)
            robots = tuple(CollectorState(i, Phase.DRIVING, 1, x, y, *rest) for i, x, y in places)
            view.hear_fleet(FleetState(tick, 0, 0, False, False, robots, ()))
            each = (10.0 + tick % 9,) * len(ids)
            view.hear_field(FieldState(tick // 2, "running", each, each, each, each[:20], ()))
            if ending.wait(0.25):
                return

    threading.Thread(target=tell).start()
    stack.callback(ending.set)
    for name, url in (("A blank page", "about:blank"), ("1,000 sensors and 20 robots", server.url)):
        with open_page(url) as shown:
            gaps_ms = shown.evaluate(FRAME_GAPS)
        slow_ms = gaps_ms[len(gaps_ms) * 99 // 100]
        print(f"{name}: {len(gaps_ms) / 8:.0f} frames a second, 99% within {slow_ms:.0f} ms")


if __name__ == "__main__":
    for case in (driver, base_station, page):
        if case.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder, ExitStack() as processes:
                case(Path(folder), processes)
