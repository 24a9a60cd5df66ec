"""The `run_trip` and `run_tour` actions, as views of the collector's present order."""

import functools
from typing import Any

from dcem.action import RunTour, RunTrip
from rclpy.action import ActionServer, CancelResponse, GoalResponse

from dcem_core.errors import InputError
from dcem_core.run.messages import CollectorState, Outcome, StopReport, TourOrder, TripOrder
from dcem_mdc_driver.mission.mission import Mission
from dcem_ros import topics
from dcem_ros.convert import BadMessageError, from_ros, to_ros
from dcem_ros.runtime import FleetNode

_ERRORS = {
    RunTrip.Result.NONE: "",
    RunTrip.Result.CANCELLED: "cancelled; the collector stands where it is",
    RunTrip.Result.REPLACED: "replaced by a newer goal",
    RunTrip.Result.SHUT_DOWN: "the driver is shutting down",
}


class _DeferringServer(ActionServer):  # type: ignore[misc]
    """Runs a goal's callback only when given one, which is once its result is ready.

    The executor would spin a whole core on a callback that waited for the trip to end.
    """

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        if execute_callback is not None:
            super().notify_execute(goal_handle, execute_callback)


class OrderServer:
    def __init__(self, node: FleetNode, mission: Mission) -> None:
        self._node = node
        self._mission = mission
        self._goal: Any = None
        self._action: Any = RunTrip
        """The kind of the goal in hand. Both have the same result and feedback."""
        self._servers = {
            action: _DeferringServer(
                node,
                action,
                name,
                execute_callback=lambda _, action=action: action.Result(),
                goal_callback=functools.partial(self._on_goal, action),
                handle_accepted_callback=functools.partial(self._on_accepted, action),
                cancel_callback=self._on_cancel,
            )
            for action, name in (
                (RunTrip, topics.RUN_TRIP_ACTION),
                (RunTour, topics.RUN_TOUR_ACTION),
            )
        }

    def update(self, state: CollectorState | None) -> None:
        """Ends the goal if its order has ended; otherwise gives `state`, if any, as feedback."""
        if self._goal is None:
            return
        if self._goal.is_cancel_requested:
            self.end(RunTrip.Result.CANCELLED)
        elif self._mission.finished:
            self.end(RunTrip.Result.NONE)
        elif state:
            visits_left = self._mission.visits_left
            feedback = self._action.Feedback(
                state=to_ros(state),
                sensor=visits_left[0].sensor if visits_left else "",
                stops_done=len(self._mission.order.visits) - len(visits_left),
            )
            self._goal.publish_feedback(feedback)

    def end(self, error_code: int) -> None:
        goal, self._goal = self._goal, None
        if goal is None:
            return
        now_s = (self._node.now_s() or 0.0) - self._mission.clock_error_s
        reports = [
            *self._mission.progress().reports,
            *(
                StopReport(s.sensor, Outcome.INTERRUPTED, now_s, now_s)
                for s in self._mission.visits_left
            ),
        ]
        if error_code == RunTrip.Result.NONE:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        result = self._action.Result(
            error_code=error_code, error_msg=_ERRORS[error_code], reports=list(map(to_ros, reports))
        )
        self._servers[self._action].notify_execute(goal, lambda _: result)

    def _on_goal(self, action: Any, request: Any) -> Any:
        try:
            self._mission.check(_order_of(action, request))
        except (InputError, BadMessageError) as error:
            self._node.get_logger().error(f"goal rejected: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_accepted(self, action: Any, goal: Any) -> None:
        self.end(RunTrip.Result.REPLACED)
        self._goal, self._action = goal, action
        self._mission.accept(_order_of(action, goal.request))
        goal.execute()

    def _on_cancel(self, goal: Any) -> Any:
        if goal is self._goal:
            self._mission.cancel()
        return CancelResponse.ACCEPT


def _order_of(action: Any, request: Any) -> TripOrder:
    if action is RunTour:
        return from_ros(TourOrder, request.order).as_trip()
    return from_ros(TripOrder, request.order)
