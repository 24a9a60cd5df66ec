"""Odd values on every topic, service and action that a node listens to. None may die of them."""

import array
import json
import math
import os
import random
import re
import signal
from importlib import import_module

import pytest

from dcem_bringup.processes import prepare
from dcem_bringup.robot.commands import robot_processes
from support import PATIENCE_S, draw_map, field_keys

FLOATS = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e17, -1e17, 1.7e308, 2.0, 2.0]
TEXTS = ["", "mdc1", "mdc2", "s1", "s1", "nobody", "sensor_drain", "é池\n%s{}" * 50]
EVERY_NODES = re.compile(
    r"/parameter_events|.*_parameters(_atomically)?|.*/get_(parameter_)?type.*"
)
ROUNDS = 40

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:lark")


def interface(name):
    package, kind, leaf = name.split("/")
    return getattr(import_module(f"{package}.{kind}" + "._run_tour" * (kind == "action")), leaf)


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
    if not type(message).__module__.startswith("dcem."):
        return message
    return chance.choice(
        [data[: len(data) // 2], data + bytes(16), data.replace(b"s1", b"\xff\xfe")]
    )


@pytest.mark.parametrize("ground", ["open", "map"])
def test_no_node_dies_of_odd_messages(tmp_path, observe, start, ground):
    from dcem.action import RunTour
    from rclpy.action import ActionClient
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from dcem_ros import topics

    keys = field_keys((4, 3), (1, 4), preset="turtlebot3_burger", collectors={"count": 3})
    keys["sink"] = {"x": 2, "y": 2, "lat": 44.4, "lon": -73.3}
    keys["map"] = draw_map(tmp_path, ("." * 6 + " ") * 5, tile_m=1) if ground == "map" else None
    scenario = tmp_path / "field.json"
    scenario.write_text(json.dumps(keys))
    bringup = prepare(str(scenario), out=tmp_path / "run", speed=5)
    folder = bringup.folder
    processes = [each for each in bringup.processes if each.name not in ("mdc2", "mdc3")]
    for name, options in (
        ("mdc2", {"localisation": "amcl", "guard": True}),
        ("mdc3", {"localisation": "gps"}),
    ):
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
    running = {}
    for process in processes:
        with folder.log_file(process.name).open("w") as log:
            environment = os.environ | bringup.environment
            running[process.name] = start(*process.command, env=environment, stdout=log, stderr=log)

    def logs(names):
        return "\n".join(folder.log_file(name).read_text()[-1500:] for name in names)

    def until(condition):
        observer.until(lambda: any(p.poll() is not None for p in running.values()) or condition())
        dead = [name for name, process in running.items() if process.poll() is not None]
        assert not dead, logs(dead)

    observer, chance = (
        observe(folder.settings().domain_id),
        random.Random(ground),
    )
    node, fleet, alerts = (
        observer.node,
        observer.record(topics.FLEET),
        observer.record(topics.ALERTS),
    )
    until(lambda: fleet and fleet[-1].elapsed_s > 2)
    heard, served = {}, {}
    every_topic = (each for each in vars(topics).values() if isinstance(each, topics.Topic))
    unheard = (topics.PATH, topics.MARKERS, topics.DIAGNOSTICS, topics.NAV2_CMD_VEL)
    expected = {each.name.removeprefix("/") for each in every_topic if each not in unheard}

    def has_found_all():
        for name, namespace in node.get_node_names_and_namespaces():
            if name != "observer":
                heard.update(node.get_subscriber_names_and_types_by_node(name, namespace))
                served.update(node.get_service_names_and_types_by_node(name, namespace))
        found = {re.sub(r"^/(mdc\d/)?", "", name) for name in heard}
        return expected <= found and {"/dcem/deliver", "/dcem/set_in_service"} <= served.keys()

    until(has_found_all)
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publishers = [
        node.create_publisher(interface(t[0]), name, latched) for name, t in heard.items()
    ]
    clients = [
        node.create_client(interface(types[0]), name)
        for name, types in served.items()
        if "/_action/" not in name and not EVERY_NODES.fullmatch(name)
    ]
    drivers = [ActionClient(node, RunTour, f"/mdc{n}/run_tour") for n in (1, 2, 3)]
    until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    until(lambda: all(client.service_is_ready() for client in clients))
    until(lambda: all(driver.server_is_ready() for driver in drivers))

    for number in range(ROUNDS):
        rate = (0.1, 0.3, 1)[number % 3]
        for publisher in publishers:
            # The clock goes last, since after it nothing else would be believed.
            if publisher.topic_name == "/clock" and number < ROUNDS - 5:
                continue
            for message in (odd(publisher.msg_type, chance, rate) for _ in range(3)):
                if hasattr(message, "finished") and publisher.topic_name == "/dcem/fleet":
                    message.finished = False  # That ends a run, as it should.
                publisher.publish(message if chance.random() < 0.8 else odd_bytes(message, chance))
        calls = [
            client.call_async(odd(client.srv_type.Request, chance, rate)) for client in clients
        ]
        calls += [driver.send_goal_async(odd(RunTour.Goal, chance, rate)) for driver in drivers]
        until(lambda calls=calls: all(call.done() for call in calls))

    # Each node gets through its queue, and through its wind-down, with what it has been told.
    until(lambda: any(alert.kind == "bad_message" for alert in alerts))
    for process in running.values():
        process.send_signal(signal.SIGINT)
    statuses = {name: process.wait(PATIENCE_S) for name, process in running.items()}
    assert statuses.pop("monitor") in (0, 1)
    assert folder.summary_file.exists(), logs(["monitor"])
    assert set(statuses.values()) == {0}, logs(name for name in statuses if statuses[name])
    assert "skipped a message on /mdc1/state" in folder.log_file("planner").read_text()
