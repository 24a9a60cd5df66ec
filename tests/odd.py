"""Messages full of odd values, and a fleet to send them to."""

import array
import json
import math
import os
import random
import re
import signal
from importlib import import_module

from dcem_bringup.processes import prepare
from dcem_bringup.robot.commands import robot_processes
from stocked import SOIL
from support import PATIENCE_S, draw_map, field_keys

FLOATS = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e17, -1e17, 1.7e308, 2.0, 2.0]
TEXTS = ["", "mdc1", "mdc2", "s1", "s1", "nobody", "sensor_drain", "é池\n%s{}" * 50]
EVERY_NODES = re.compile(
    r"/parameter_events|.*_parameters(_atomically)?|.*/get_(parameter_)?type.*"
)
ROUNDS = 40
RATES = (0.1, 0.3, 1)


def interface(name):
    package, kind, leaf = name.split("/")
    # An action's parts are only in the module that is named after it.
    action = re.sub("(?=[A-Z])", "_", leaf.partition("_")[0]).lower()
    return getattr(import_module(f"{package}.{kind}" + f".{action}" * (kind == "action")), leaf)


def odd(kind, chance, rate):
    """A message in which about that share of the fields is odd."""
    from rosidl_parser import definition as idl

    def value(slot):
        if isinstance(slot, idl.AbstractNestedType):
            count = slot.size if isinstance(slot, idl.Array) else chance.choice([0, 1, 1, 3])
            return [value(slot.value_type) for _ in range(count)]
        if isinstance(slot, idl.NamespacedType):
            return odd(interface("/".join(slot.namespaced_name())), chance, rate)
        if isinstance(slot, idl.AbstractString):
            return chance.choice(TEXTS)
        if slot.typename == "boolean":
            return chance.random() < 0.5
        if slot.typename in ("float", "double"):
            number = chance.choice(FLOATS) if chance.random() < rate else 1.0
            return array.array("f", [number])[0] if slot.typename == "float" else number
        bits = int(re.search(r"\d+", slot.typename)[0]) - (slot.typename[0] != "u")
        return chance.choice([0, 8, 99, 2**bits - 1]) if chance.random() < rate else 1

    names = kind.get_fields_and_field_types()
    return kind(**{name: value(slot) for name, slot in zip(names, kind.SLOT_TYPES, strict=True)})


def odd_bytes(message, chance):
    """Another release's layout, cut short or longer, and text that is no UTF-8."""
    from rclpy.serialization import serialize_message

    data = serialize_message(message)
    # DDS will not send more than a type of fixed size holds, and ROS's own types do not grow.
    longer = [data + bytes(16)] if type(message).__module__.startswith("dcem.") else []
    return chance.choice([data[: len(data) // 2], *longer, data.replace(b"s1", b"\xff\xfe")])


def send(publisher, message, chance):
    publisher.publish(message if chance.random() < 0.8 else odd_bytes(message, chance))


class Target:
    """A whole fleet, with a way in to each topic, service and action that its nodes listen to."""

    def __init__(self, path, observe, start, ground, sim="builtin"):
        from dcem_ros import topics

        self.running = self._start(path, start, ground, sim)
        self.observer = observe(self.folder.settings().domain_id)
        self._chance = random.Random(ground)
        fleet, self.alerts = map(self.observer.record, (topics.FLEET, topics.ALERTS))
        self.until(lambda: fleet and fleet[-1].elapsed_s > 2)
        self._connect()

    def _start(self, path, start, ground, sim):
        keys = field_keys((4, 3), (1, 4), preset="turtlebot3_burger", collectors={"count": 3})
        keys["sensors"]["fields"] = [SOIL]
        keys["sink"] = {"x": 2, "y": 2, "lat": 44.4, "lon": -73.3}
        keys["map"] = draw_map(path, ("." * 6 + " ") * 5, tile_m=1) if ground == "map" else None
        scenario = path / "field.json"
        scenario.write_text(json.dumps(keys))
        bringup = prepare(str(scenario), sim=sim, out=path / "run", speed=5)
        self.folder = folder = bringup.folder
        drivers = {"mdc2": {"localisation": "amcl", "guard": True}, "mdc3": {"localisation": "gps"}}
        if sim == "gazebo":
            drivers = {}  # There they have only one set-up.
        processes = [each for each in bringup.processes if each.name not in drivers]
        for name, options in drivers.items():
            ports = {
                f"{device}_port": str(folder.port(name, device)) for device in ("radio", "charger")
            }
            processes += robot_processes(
                name,
                scenario=scenario,
                store=folder.state_file(name),
                use_sim_time=True,
                **ports,
                **options,
            )
        running, environment = {}, os.environ | bringup.environment
        for process in processes:
            with folder.log_file(process.name).open("w") as log:
                running[process.name] = start(
                    *process.command, env=environment, stdout=log, stderr=log
                )
        self._unheard = ["gps/fix"] if sim == "gazebo" else []
        return running

    def _connect(self):
        from dcem.action import RunTour
        from rclpy.action import ActionClient
        from rclpy.qos import DurabilityPolicy, QoSProfile

        from dcem_ros import topics

        node, heard, served = self.observer.node, {}, {}
        every_topic = (each for each in vars(topics).values() if isinstance(each, topics.Topic))
        unheard = (topics.PATH, topics.MARKERS, topics.DIAGNOSTICS, topics.NAV2_CMD_VEL)
        unheard += (topics.READINGS, topics.DOCK_CMD_VEL, topics.NAVIGATION_BAN)
        expected = {each.name.removeprefix("/") for each in every_topic if each not in unheard}
        expected.difference_update(self._unheard)

        def has_found_all():
            for name, namespace in node.get_node_names_and_namespaces():
                if name not in ("observer", "ros_gz_bridge"):
                    heard.update(node.get_subscriber_names_and_types_by_node(name, namespace))
                    served.update(node.get_service_names_and_types_by_node(name, namespace))
            found = {re.sub(r"^/(mdc\d/)?", "", name) for name in heard}
            return expected <= found and {"/dcem/deliver", "/dcem/set_in_service"} <= served.keys()

        self.until(has_found_all)
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.publishers = {
            name: node.create_publisher(interface(t[0]), name, latched) for name, t in heard.items()
        }
        self._clients = [
            node.create_client(interface(types[0]), name)
            for name, types in served.items()
            if "/_action/" not in name and not EVERY_NODES.fullmatch(name)
        ]
        self._drivers = [ActionClient(node, RunTour, f"/mdc{n}/run_tour") for n in (1, 2, 3)]
        self.until(lambda: all(each.get_subscription_count() for each in self.publishers.values()))
        self.until(lambda: all(client.service_is_ready() for client in self._clients))
        self.until(lambda: all(driver.server_is_ready() for driver in self._drivers))

    def log(self, name):
        return self.folder.log_file(name).read_text(errors="replace")

    def until(self, condition):
        def dead():
            return [name for name, process in self.running.items() if process.poll() is not None]

        self.observer.until(lambda: dead() or condition())
        assert not dead(), self._last_words(dead())

    def send_everything(self):
        from dcem.action import RunTour

        chance = self._chance
        for number in range(ROUNDS):
            rate = RATES[number % 3]
            for name, publisher in self.publishers.items():
                # The clock goes last, since after it nothing else would be believed.
                if name == "/clock" and number < ROUNDS - 5:
                    continue
                for message in (odd(publisher.msg_type, chance, rate) for _ in range(3)):
                    if name == "/dcem/fleet":
                        message.finished = False  # That ends a run, as it should.
                    send(publisher, message, chance)
            calls = [
                each.call_async(odd(each.srv_type.Request, chance, rate)) for each in self._clients
            ]
            calls += [
                each.send_goal_async(odd(RunTour.Goal, chance, rate)) for each in self._drivers
            ]
            self.until(lambda calls=calls: all(call.done() for call in calls))
        self.until(lambda: any(alert.kind == "bad_message" for alert in self.alerts))

    def assert_it_ends_well(self):
        """Each node gets through its queue, and through its wind-down, with what it was told."""
        nodes = {name: each for name, each in self.running.items() if "gazebo" not in name}
        for process in nodes.values():
            process.send_signal(signal.SIGINT)
        statuses = {name: process.wait(PATIENCE_S) for name, process in nodes.items()}
        assert statuses.pop("monitor") in (0, 1)
        assert self.folder.summary_file.exists(), self._last_words(["monitor"])
        # The monitor's status is 1 both for a broken promise and for a crash.
        failed = [name for name in nodes if statuses.get(name) or "Traceback" in self.log(name)]
        assert not failed, self._last_words(failed)

    def _last_words(self, names):
        return "\n".join(self.log(name)[-1500:] for name in names)
