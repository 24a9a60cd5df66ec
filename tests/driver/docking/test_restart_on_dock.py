from dcem_core.run.messages import DockState, TripOrder
from dcem_mdc_driver.mission.mission import Mission
from dcem_mdc_driver.mission.signals import Inputs
from dcem_mdc_driver.storage.cargo import Cargo
from support import field


def test_a_driver_that_restarts_on_its_dock_under_a_ban_says_where_it_is(tmp_path):
    """Or else a guard whose lidar is off there would never lift the ban."""
    scenario, cargo = field((3, 0), version=2, preset="turtlebot4"), Cargo(tmp_path / "store")
    Mission(scenario, "mdc1", cargo).accept(TripOrder(1))
    mission = Mission(scenario, "mdc1", cargo)
    banned = Inputs(0, mission.berth, may_move=False)
    mission.step(banned)
    assert mission.power().dock is DockState.OFF_DOCK
    mission.docking.back_end.contact = True
    mission.step(banned._replace(now_s=1))
    assert mission.power().dock is DockState.DOCKING
    mission.step(Inputs(2, mission.berth))
    assert (mission.power().dock, mission.finished) == (DockState.ON_DOCK, True)
