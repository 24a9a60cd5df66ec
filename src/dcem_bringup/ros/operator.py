"""Calls an operator's service on a running fleet."""

import os
from typing import Any

from dcem_bringup.domain import isolation
from dcem_bringup.processes import require_ros
from dcem_core.errors import InputError
from dcem_core.run.folder import RunFolder

_ANSWER_WITHIN_S = 15.0


def command(folder: RunFolder, service: str, **fields: object) -> str:
    """Calls /dcem/`service` in the run's own domain, and gives what else the planner has to say.

    Raises `InputError` if it is refused.
    """
    require_ros()
    settings = folder.settings()
    if folder.summary_file.exists() or (settings.is_isolated and settings.domain_id is None):
        raise InputError(
            f"{folder.path}: not a run that is under way in `dcem up` or `ros2 launch`"
        )
    if settings.domain_id is not None:
        domain = {"ROS_DOMAIN_ID": str(settings.domain_id)}
        os.environ.update(isolation(settings.domain_id) if settings.is_isolated else domain)
    os.environ["ROS_LOG_DIR"] = str(folder.log_file("ros").with_suffix(""))

    import rclpy
    from dcem.srv import SetInService
    from std_srvs.srv import Trigger

    kind = SetInService if fields else Trigger
    rclpy.init(args=[])
    try:
        node = rclpy.create_node(f"operator_{os.getpid()}", namespace="dcem")
        client = node.create_client(kind, f"{settings.namespace}/dcem/{service}")
        answer: Any = None
        if client.wait_for_service(_ANSWER_WITHIN_S):
            call = client.call_async(kind.Request(**fields))
            rclpy.spin_until_future_complete(node, call, timeout_sec=_ANSWER_WITHIN_S)
            answer = call.result()
    finally:
        rclpy.try_shutdown()
    if answer is None:
        raise InputError(f"{folder.path}: its planner does not answer; is the run still going?")
    if not answer.success:
        raise InputError(answer.message)
    return str(answer.message)
