"""What a fleet takes for a running Gazebo, and what it does not. The test plays the other side."""

import os
import re
import time

import pytest
import yaml

from dcem_bringup import domain as domains
from dcem_bringup.processes import prepare
from dcem_core import InputError
from support import field_keys

pytest.importorskip("rclpy", reason="the ROS wheels exist for x86-64 Linux only")


def scenario_file(folder, count=1, **keys):
    keys = field_keys((3, 0), preset="turtlebot3_burger", collectors={"count": count}, **keys)
    (folder / "field.yaml").write_text(yaml.safe_dump(keys))
    return str(folder / "field.yaml")


class Scene:
    """The simulator node, and the topics of one robot in /tb3."""

    def __init__(self, folder, start, observe, patience_s):
        from dcem_ros import topics

        domain = domains.claim_unused_domain()
        domains._claims.pop().close()
        bringup = prepare(
            scenario_file(folder),
            sim="join",
            namespaces="mdc1=/tb3",
            domain=domain,
            out=folder / "run",
        )
        (simulator,) = [each for each in bringup.processes if each.name == "simulator"]
        self.folder, self.observer = bringup.folder, observe(domain)
        self.commands = self.observer.record(topics.CMD_VEL.of("tb3"))
        self.clock, self.odometry = map(self.publisher, (topics.CLOCK, topics.ODOM.of("tb3")))
        self.wanted = self.publisher(topics.CMD_VEL.of("dcem/sim/mdc1"))
        self.log = folder / "simulator.log"
        self.process = start(
            *simulator.command,
            *("-p", f"patience_s:={patience_s:.1f}"),
            env=os.environ | bringup.environment,
            stderr=self.log.open("w"),
        )

    def publisher(self, topic):
        return self.observer.node.create_publisher(topic.type, topic.name, topic.qos)

    def play(self, clock_s, odometry_s, until):
        """All the while, the driver asks for speed."""
        from dcem_ros import topics

        clock, odometry, ahead = topics.CLOCK.type(), topics.ODOM.type(), topics.CMD_VEL.type()
        clock.clock.sec, odometry.header.stamp.sec = clock_s or 0, odometry_s or 0
        ahead.twist.linear.x = 0.2

        def turn():
            self.wanted.publish(ahead)
            if clock_s is not None:
                self.clock.publish(clock)
            if odometry_s is not None:
                self.odometry.publish(odometry)
            return until() or self.process.poll() is not None

        self.observer.until(turn)


@pytest.mark.parametrize(
    ("clock_s", "odometry_s", "sources", "patience_s", "reason"),
    [
        (None, 50, 1, 1, r"in 1 s, nothing came on /clock in ROS_DOMAIN_ID=\d+; start Gazebo"),
        (50, int(time.time()), 1, 999, "/tb3/odom is stamped with the date, as a physical robot's"),
        (50, 50, 2, 999, "each publish /tb3/odom, and one may be a physical robot"),
    ],
    ids=["no clock", "a physical robot", "two robots"],
)
def test_what_is_no_robot_in_gazebo_ends_the_run_and_is_never_commanded(
    tmp_path, start, observe, clock_s, odometry_s, sources, patience_s, reason
):
    from dcem_ros import topics

    scene = Scene(tmp_path, start, observe, patience_s)
    for _ in range(sources - 1):
        scene.publisher(topics.ODOM.of("tb3"))
    scene.play(clock_s, odometry_s, until=lambda: False)
    assert (scene.process.returncode, scene.commands) == (1, [])
    assert re.search(reason, scene.folder.abort_reason())


def test_it_says_what_it_waits_for_and_then_passes_gazebos_scan_on(tmp_path, start, observe):
    from dcem_ros import topics

    scene = Scene(tmp_path, start, observe, patience_s=999)
    scans = scene.observer.record(topics.SCAN.of("dcem/sim/mdc1"))
    scene.play(50, None, until=lambda: "came on /tb3/odom; press play" in scene.log.read_text())
    scene.play(50, 900, until=lambda: "/tb3/odom do not keep to /clock" in scene.log.read_text())
    assert scans == []
    scene.play(50, 50, until=lambda: scans)
    assert len(scans[-1].ranges) == 360

    lidar, rendered = scene.publisher(topics.SCAN.of("tb3")), topics.SCAN.type(ranges=[1.5, 2.5])
    scene.play(50, 50, until=lambda: lidar.publish(rendered) or len(scans[-1].ranges) == 2)
    odometry = scene.observer.record(topics.ODOM.of("dcem/sim/mdc1"))
    scans[:-1] = []
    scene.play(50, 50, until=lambda: len(odometry) > 3)
    assert {(scan.header.frame_id, *scan.ranges) for scan in scans} == {
        ("mdc1/base_scan", 1.5, 2.5)
    }
    assert scene.commands == [], "the run's clock has not started"


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"namespaces": "/tb3_0"}, "as ID=NAMESPACE"),
        ({"namespaces": "mcd1=/tb3_0"}, "'mcd1' is no collector; did you mean 'mdc1'"),
        ({"namespaces": "mdc1=/3"}, "for mdc1, give a ROS namespace"),
        ({"namespaces": "mdc1=/,mdc2=/"}, "mdc1 and mdc2 are both in /;"),
        ({"namespaces": "mdc1=mdc2"}, "mdc1 and mdc2 are both in /mdc2;"),
        ({"speed": 2}, "sets its own pace"),
        ({"gazebo_lidar": True}, "lidar is for the robots of sim gazebo"),
        ({"sim": "builtin", "namespaces": "mdc1=/"}, "namespaces is for the robots of sim join"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, advice):
    with pytest.raises(InputError, match=advice):
        prepare(scenario_file(tmp_path, 2), out=tmp_path / "run", **{"sim": "join"} | options)
    assert not (tmp_path / "run").exists()


def test_a_scenario_with_a_real_robot_is_refused(tmp_path):
    real = {"collectors": [{"id": "mdc1", "namespace": "/tb3"}]}
    with pytest.raises(InputError, match=r"mdc1 is a real robot.*give it in namespaces"):
        prepare(scenario_file(tmp_path, hardware=real), sim="join", out=tmp_path / "run")
