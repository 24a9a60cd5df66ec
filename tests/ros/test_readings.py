"""Readings on their topic and at a broker, from the real node and from a whole run."""

import json
import math
import os
import subprocess
from pathlib import Path

from broker import Mosquitto
from dcem_bringup.process import node
from dcem_sink import read_readings
from runs import Run
from stocked import SOIL, STARTED_S, StockedRun, packed
from support import DCEM, PATIENCE_S, field_keys, wait_until


def test_readings_wait_for_a_subscriber_outlast_a_kill_and_can_be_replayed(
    tmp_path, observe, start
):
    from std_msgs.msg import String

    from dcem_ros import topics

    run = StockedRun(tmp_path / "run")
    run.deliver("gate", 0, [packed(2137, 255)], made_s=1.5)
    run.count_up("pond", range(700))  # More than DDS keeps for a late subscriber.
    command = node("readings", run=str(run.path)).command
    publisher, observer = start(*command), observe(int(os.environ["ROS_DOMAIN_ID"]))
    observer.until(lambda: observer.node.count_publishers(topics.READINGS.name))
    heard = []

    def keys():
        return {(reading.sensor, reading.seq) for reading in heard}

    def listen():
        from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile

        qos = QoSProfile(
            history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )
        topic = topics.READINGS
        return observer.node.create_subscription(topic.type, topic.name, heard.append, qos)

    listen()
    observer.until(lambda: len(heard) > 300)
    publisher.kill()
    publisher.wait()
    run.count_up("gate", range(1, 4), at_s=1e6)
    start(*command)
    observer.until(lambda: len(keys()) == 704)
    first = heard[0]
    assert (first.time_s, first.names, first.units, first.flag, bytes(first.payload)) == (
        *(STARTED_S + 1.5, ["soil_c", "rh"], ["°C", "%"]),
        *("", packed(2137, 255)),
    )
    assert (first.values[0], math.isnan(first.values[1])) == (21.37, True)

    heard.clear()
    replay = observer.node.create_publisher(String, topics.REPLAY.name, 10)
    # The node that was killed may still count as one.
    observer.until(
        lambda: (
            replay.get_subscription_count()
            >= observer.node.count_subscribers(topics.REPLAY.name)
            > 0
        )
    )
    for since in ("no time", ""):
        replay.publish(String(data=since))
    observer.until(lambda: len(keys()) == 704)


def test_a_run_goes_on_without_its_broker_says_so_and_keeps_the_password_to_itself(
    tmp_path, scenario_file, start, processes_of
):
    sensors = {"record_bytes": 4, "record_every_s": 2, "fields": [SOIL]}
    keys = field_keys((1.5, 0), version=2, preset="turtlebot4", deadline_s=90, sensors=sensors)
    with Mosquitto(tmp_path / "mosquitto") as mosquitto:
        mosquitto.start().stop()  # It now knows its subscriber.
        up = start(
            *(*DCEM, "up", scenario_file(keys), "--speed", 20, "--out", tmp_path / "run"),
            env=os.environ | {"DCEM_MQTT": mosquitto.url},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        run = Run(tmp_path / "run", up)

        def status():
            file = run.folder.status_file
            return json.loads(file.read_text()) if file.exists() else {}

        wait_until(lambda: status().get("delivered") and status()["mqtt_problem"])
        for module, (pid,) in processes_of(run.path).items():
            assert "s3cret" not in Path(f"/proc/{pid}/cmdline").read_text()
            knows = b"s3cret" in Path(f"/proc/{pid}/environ").read_bytes()
            assert knows == module.endswith("readings.node")
        mosquitto.start()
        up.terminate()
        output, _ = up.communicate(timeout=PATIENCE_S)
        wanted = {(row["seq"], row["soil_c"]) for row in read_readings(run.path)}
        mosquitto.until(
            lambda: {(m["seq"], m["values"]["soil_c"]) for m in mosquitto.messages} == wanted
        )
    assert "Readings wait at the sink, since the MQTT broker at 127.0.0.1" in output
    files = [path.read_bytes() for path in run.path.rglob("*") if path.is_file()]
    assert not any(b"s3cret" in each for each in (output.encode(), *files))
