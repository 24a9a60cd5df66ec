"""A Gazebo and a bridge as a user runs them: with their own world and robots, and never paused."""

import os

import yaml

from dcem_bringup.gazebo import find_bridge
from dcem_sim.gazebo.releases import installed_release

WORLD = """<sdf version="1.8"><world name="yard">
  <physics name="physics" type="ignored"><max_step_size>0.01</max_step_size></physics>
  {systems}
  <model name="ground"><static>true</static><link name="ground"><collision name="plane">
    <geometry><plane><normal>0 0 1</normal></plane></geometry>
  </collision></link></model>
  {content}
</world></sdf>"""

CART = """<model name="{name}"><pose>{x} {y} 0.04 0 0 {yaw}</pose>
  <link name="chassis">
    <inertial><pose>-0.02 0 0 0 0 0</pose><mass>1</mass>
      <inertia><ixx>0.004</ixx><iyy>0.004</iyy><izz>0.004</izz></inertia></inertial>
    <collision name="skid"><pose>-0.08 0 -0.02 0 0 0</pose>
      <geometry><sphere><radius>0.02</radius></sphere></geometry>
      <surface><friction><ode><mu>0</mu><mu2>0</mu2></ode></friction></surface></collision>
  </link>
  {wheels}{systems}
</model>"""

WHEEL = """<link name="{side}"><pose>0 {y} 0 0 0 0</pose>
  <inertial><mass>0.1</mass>
    <inertia><ixx>0.0001</ixx><iyy>0.0001</iyy><izz>0.0001</izz></inertia></inertial>
  <collision name="tyre"><geometry><sphere><radius>0.04</radius></sphere></geometry></collision>
</link>
<joint name="{side}_hub" type="revolute">
  <parent>chassis</parent><child>{side}</child><axis><xyz>0 1 0</xyz></axis>
</joint>"""


def run_by_hand(start, world_file, bridge_file):
    # The bridge looks for other nodes as ROS does with nothing set. It is in a namespace.
    usual = {k: v for k, v in os.environ.items() if k != "ROS_AUTOMATIC_DISCOVERY_RANGE"}
    start(*installed_release().command, "-s", "-r", world_file)
    start(find_bridge(), "--ros-args", "-p", f"config_file:={bridge_file}", env=usual)


class Yard:
    def __init__(self):
        self._release = installed_release()
        self.content = ""
        self._topics = [self._bridged("/clock", "rosgraph_msgs/msg/Clock")]

    def add_cart(self, name, namespace, pose, *, command="TwistStamped", true_pose=None):
        """Like a stock TurtleBot 3, it has no battery, and keeps its last command."""
        true_pose = true_pose or f"/for_the_test/{name}"
        drive = self._system(
            "DiffDrive",
            "diff-drive",
            left_joint="left_hub",
            right_joint="right_hub",
            wheel_separation=0.16,
            wheel_radius=0.04,
            topic=f"{namespace}/cmd_vel",
            odom_topic=f"{namespace}/odom",
            frame_id="odom",
            child_frame_id="base_footprint",
        )
        truth = self._system(
            "OdometryPublisher",
            "odometry-publisher",
            odom_topic=true_pose,
            odom_publish_frequency=10,
        )
        wheels = WHEEL.format(side="left", y=0.08) + WHEEL.format(side="right", y=-0.08)
        x, y, yaw = pose
        self.content += CART.format(
            name=name, x=x, y=y, yaw=yaw, wheels=wheels, systems=drive + truth
        )
        self._topics += [
            self._bridged(f"{namespace}/cmd_vel", f"geometry_msgs/msg/{command}", "ROS_TO_GZ"),
            self._bridged(f"{namespace}/odom", "nav_msgs/msg/Odometry"),
            self._bridged(true_pose, "nav_msgs/msg/Odometry"),
        ]
        return true_pose

    def run(self, start, folder):
        systems = self._system("Physics", "physics")
        (folder / "yard.sdf").write_text(WORLD.format(systems=systems, content=self.content))
        (folder / "yard.yaml").write_text(yaml.safe_dump(self._topics))
        run_by_hand(start, folder / "yard.sdf", folder / "yard.yaml")

    def _system(self, name, library, **settings):
        release, keys = self._release, "".join(f"<{k}>{v}</{k}>" for k, v in settings.items())
        file, name = (
            f"{release.library_prefix}-{library}-system",
            f"{release.systems_namespace}::{name}",
        )
        return f'<plugin filename="{file}" name="{name}">{keys}</plugin>'

    def _bridged(self, topic, kind, direction="GZ_TO_ROS"):
        own_kind = kind.rpartition("/")[2].removesuffix("Stamped")
        return {
            "topic_name": topic,
            "ros_type_name": kind,
            "gz_type_name": f"{self._release.messages_package}.{own_kind}",
            "direction": direction,
        }
