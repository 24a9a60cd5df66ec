"""A real planner process, with the test's node playing the clock and the driver."""

import os
from dataclasses import replace

from dcem_bringup.process import node
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.messages import Phase
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.storage.cargo import Cargo
from support import field


def test_a_lost_order_is_repeated_although_the_clock_stands_still_for_it(tmp_path, observe, start):
    from builtin_interfaces.msg import Time
    from dcem.action import RunTour
    from rclpy.action import ActionServer, GoalResponse
    from rosgraph_msgs.msg import Clock

    from dcem_ros import topics
    from dcem_ros.convert import to_ros

    scenario = field((100, 0), deadline_s=300)
    folder = RunFolder.create(tmp_path / "run", scenario, RunSettings(simulated=True))
    observer = observe(int(os.environ["ROS_DOMAIN_ID"]))
    pending, orders = observer.record(topics.PENDING), []

    def lose(goal):
        orders.append(goal.order)
        return GoalResponse.REJECT

    def repeat(topic, message):
        publisher = observer.node.create_publisher(topic.type, topic.name, topic.qos)
        observer.node.create_timer(0.1, lambda: publisher.publish(message))

    ActionServer(observer.node, RunTour, "/mdc1/run_tour", lambda _: None, goal_callback=lose)
    collector = Mission(scenario, "mdc1", Cargo(folder.state_file("mdc1")), None)
    repeat(topics.STATE.of("mdc1"), to_ros(replace(collector.state(), phase=Phase.PARKED)))
    repeat(topics.CLOCK, Clock(clock=Time(sec=1)))
    start(*node("planner", run=str(folder.path), use_sim_time=True).command)

    observer.until(lambda: len(orders) > 1 and pending and pending[-1].ordered == ["mdc1"])
    assert orders[0] == orders[1]
    assert [stop.sensor for stop in orders[0].stops] == ["s1"]
