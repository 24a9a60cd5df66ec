"""The `run_tour` action, as a view of the collector's present order."""

from typing import Any

from dcem.action import RunTour
from rclpy.action import ActionServer, CancelResponse, GoalResponse

from dcem_core.errors import InputError
from dcem_core.run.messages import CollectorState, Outcome, StopReport, TourOrder
from dcem_mdc_driver.mission.mission import Mission
from dcem_ros import topics
from dcem_ros.convert import BadMessageError, from_ros, to_ros
from dcem_ros.runtime import FleetNode

_ERRORS = {
    RunTour.Result.NONE: "",
    RunTour.Result.CANCELLED: "cancelled; the collector stands where it is",
    RunTour.Result.REPLACED: "replaced by a newer goal",
    RunTour.Result.SHUT_DOWN: "the driver is shutting down",
}


class _DeferringServer(ActionServer):  # type: ignore[misc]
    """Runs a goal's callback only when given one, which is once its result is ready.

    The executor would spin a whole core on a callback that waited for the tour to end.
    """

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        if execute_callback is not None:
            super().notify_execute(goal_handle, execute_callback)


class TourServer:
    def __init__(self, node: FleetNode, mission: Mission) -> None:
        self._node = node
        self._mission = mission
        self._goal: Any = None
        self._server = _DeferringServer(
            node,
            RunTour,
            topics.RUN_TOUR_ACTION,
            execute_callback=lambda _: RunTour.Result(),
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )

    def update(self, state: CollectorState | None) -> None:
        """Ends the goal if its order has ended; otherwise gives `state`, if any, as feedback."""
        if self._goal is None:
            return
        if self._goal.is_cancel_requested:
            self.end(RunTour.Result.CANCELLED)
        elif self._mission.finished:
            self.end(RunTour.Result.NONE)
        elif state:
            stops_left = self._mission.stops_left
            feedback = RunTour.Feedback(
                state=to_ros(state),
                sensor=stops_left[0].sensor if stops_left else "",
                stops_done=len(self._goal.request.order.stops) - len(stops_left),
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
                for s in self._mission.stops_left
            ),
        ]
        if error_code == RunTour.Result.NONE:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        result = RunTour.Result(
            error_code=error_code, error_msg=_ERRORS[error_code], reports=list(map(to_ros, reports))
        )
        self._server.notify_execute(goal, lambda _: result)

    def _on_goal(self, request: Any) -> Any:
        try:
            self._mission.check(from_ros(TourOrder, request.order))
        except (InputError, BadMessageError) as error:
            self._node.get_logger().error(f"goal rejected: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_accepted(self, goal: Any) -> None:
        self.end(RunTour.Result.REPLACED)
        self._goal = goal
        self._mission.accept(from_ros(TourOrder, goal.request.order))
        goal.execute()

    def _on_cancel(self, goal: Any) -> Any:
        if goal is self._goal:
            self._mission.cancel()
        return CancelResponse.ACCEPT
