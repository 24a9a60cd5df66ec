"""Every dcem topic, with its type and quality of service, so that both ends agree."""

from dataclasses import dataclass, replace
from typing import Any

from dcem import msg
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, LaserScan, NavSatFix
from std_msgs.msg import Bool, String
from visualization_msgs.msg import MarkerArray

FRAME = "map"
DELIVER_SERVICE = "/dcem/deliver"
RUN_TOUR_ACTION = "run_tour"
RUN_TRIP_ACTION = "run_trip"
NAVIGATE_ACTION = "navigate_to_pose"
DOCK_ROBOT_ACTION = "dock_robot"
UNDOCK_ROBOT_ACTION = "undock_robot"
# A Create 3's.
DOCK_ACTION = "dock"
UNDOCK_ACTION = "undock"
DOCK_STATUS = "dock_status"
RESET_POSE_SERVICE = "reset_pose"


@dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    qos: Any
    subscriber_qos: Any = None

    def of(self, collector: str) -> "Topic":
        return replace(self, name=f"/{collector}/{self.name}")


def latched(depth: int = 1) -> Any:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


_RELIABLE = QoSProfile(depth=10)

# In each collector's namespace. A best-effort subscriber hears either kind of base.
CMD_VEL = Topic("cmd_vel", TwistStamped, _RELIABLE)
ODOM = Topic("odom", Odometry, _RELIABLE, qos_profile_sensor_data)
BATTERY = Topic("battery_state", BatteryState, _RELIABLE, qos_profile_sensor_data)
AMCL_POSE = Topic("amcl_pose", PoseWithCovarianceStamped, latched(), qos_profile_sensor_data)
GPS_FIX = Topic("gps/fix", NavSatFix, _RELIABLE, qos_profile_sensor_data)
SCAN = Topic("scan", LaserScan, _RELIABLE, qos_profile_sensor_data)
CMD_VEL_UNGUARDED = Topic("cmd_vel_unguarded", TwistStamped, QoSProfile(depth=1))
NAV2_CMD_VEL = Topic("nav2_cmd_vel", TwistStamped, QoSProfile(depth=1))
DOCK_CMD_VEL = Topic("dock_cmd_vel", TwistStamped, QoSProfile(depth=1))
NAVIGATION_BAN = Topic("navigation_ban", String, latched())
EMERGENCY_STOP = Topic("emergency_stop", Bool, _RELIABLE)
MOTION_BAN = Topic("motion_ban", String, latched())
STATE = Topic("state", msg.CollectorState, latched())
PROGRESS = Topic("progress", msg.TourProgress, _RELIABLE)
POWER = Topic("power", msg.PowerState, latched())
REACHES = Topic("reaches", msg.SensorReaches, _RELIABLE)
FINGERPRINT = Topic("scenario_fingerprint", String, latched())
PATH = Topic("path", Path, latched())

FLEET_EMERGENCY_STOP = Topic("/dcem/emergency_stop", Bool, _RELIABLE)
SENSORS = Topic("/dcem/sensors", msg.SensorStates, latched())
SINK = Topic("/dcem/sink", msg.SinkState, latched())
# A page fills it. Fast DDS then asks for acknowledgements at once, and otherwise only every 3 s.
READINGS = Topic("/dcem/readings", msg.Reading, latched(depth=200))
REPLAY = Topic("/dcem/readings/replay", String, _RELIABLE)
FLEET = Topic("/dcem/fleet", msg.FleetState, latched())
FIELD = Topic("/dcem/field", msg.FieldState, latched())
# Best-effort, since one that was sent again would tell an old time.
BEACON = Topic("/dcem/beacon", msg.Beacon, qos_profile_sensor_data)
SCENARIO = Topic("/dcem/scenario", String, latched())
PLAN = Topic("/dcem/plan", msg.FleetPlan, latched())
TIMETABLE = Topic("/dcem/timetable", msg.FleetTimetable, latched())
ALERTS = Topic("/dcem/alerts", msg.Alert, latched(depth=200))
MARKERS = Topic("/dcem/markers", MarkerArray, latched())
WORLD = Topic("/dcem/sim/world", msg.WorldState, latched(depth=20))
FAULTS = Topic("/dcem/sim/faults", msg.FaultRequest, _RELIABLE)
PENDING = Topic("/dcem/sim/pending", msg.PendingWork, QoSProfile(depth=1))
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, _RELIABLE)
CLOCK = Topic("/clock", Clock, QoSProfile(depth=1))

SHARED_NAMES = (CLOCK.name, DIAGNOSTICS.name)
"""These stay as they are when a fleet is put under a namespace."""
