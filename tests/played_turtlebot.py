"""A robot with a lidar, in its field, on the wall clock: python played_turtlebot.py SCENARIO FOLDER

Its radio and charger are FOLDER/radio and FOLDER/charger. As it ends, it leaves FOLDER/truth.json.
"""

import dataclasses
import json
import sys
import time
from pathlib import Path

from dcem_core import load_scenario
from dcem_ros.runtime import FleetNode, run
from dcem_sensor_node.host import SensorHost
from dcem_sensor_node.store import SensorStore
from dcem_sim.ros.base import RosBase
from dcem_sim.ros.terminal import Terminal
from dcem_sim.world.world import STEP_S, World


class TurtleBot(FleetNode):
    def __init__(self, scenario, folder):
        super().__init__("turtlebot")
        self.folder, self.world = folder, World(scenario)
        self.base = RosBase(self, self.world, self.world.robots[0])
        self.base.has_own_amcl = True
        self.radio, self.charger = (Terminal(folder / name) for name in ("radio", "charger"))
        store = SensorStore(folder / "sensors.sqlite", fsync=False)
        self.began_s = time.monotonic()
        self.sensors = SensorHost(scenario, store, 0.0)
        self.every_wall(STEP_S, self.step)

    def step(self):
        world, robot, stamp = self.world, self.base.robot, self.get_clock().now().to_msg()
        world.step()
        now_s = time.monotonic() - self.began_s
        self.sensors.take_supplies(now_s, world.take_supplies(every_sensor=True))
        self.radio.write(self.sensors.receive(now_s, self.radio.read()))
        self.charger.write(robot.charger.receive(world.now_s, self.charger.read()))
        self.base.publish_battery(stamp, is_due=True)
        self.base.publish_odometry(stamp)

    def wind_down(self):
        truth = dataclasses.asdict(self.world.truth()) | {"docked": self.base.robot.dock.charges}
        (self.folder / "truth.json").write_text(json.dumps(truth))


if __name__ == "__main__":
    run(lambda: TurtleBot(load_scenario(sys.argv[1]), Path(sys.argv[2])))
