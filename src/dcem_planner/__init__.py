"""Plans a fleet's tours. The names in `__all__` are the API; modules are internal."""

from dcem_planner.api import plan
from dcem_planner.options import PaperOptions

__all__ = ["PaperOptions", "plan"]
