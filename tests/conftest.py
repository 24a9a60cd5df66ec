"""Fixtures for the tests under ROS, with Gazebo or without."""

import os
import subprocess

import pytest

from support import wait_until

os.environ.pop("DCEM_NOTIFY", None)  # No test may write to the developer's phone,
os.environ.pop("DCEM_MQTT", None)  # or broker.


class Observer:
    """A node of the test's, spun only while the test waits."""

    def __init__(self, domain):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=domain)
        self.node = rclpy.create_node("observer", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def record(self, topic):
        """A list that fills with the topic's messages."""
        messages = []
        self.node.create_subscription(topic.type, topic.name, messages.append, topic.qos)
        return messages

    def until(self, condition):
        return wait_until(condition, pause=lambda: self.executor.spin_once(0.01))

    def result(self, future):
        self.until(future.done)
        return future.result()

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


@pytest.fixture
def observe():
    observers = []

    def observe(domain):
        observers.append(Observer(domain))
        return observers[-1]

    yield observe
    for observer in observers:
        observer.close()


@pytest.fixture
def start():
    """Starts processes, and ends whichever are left when the test is over."""
    children = []

    def start(*command, **options):
        children.append(subprocess.Popen(list(map(str, command)), text=True, **options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.communicate()
