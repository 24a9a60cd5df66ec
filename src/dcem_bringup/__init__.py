"""Starting and watching a fleet's processes, for `dcem up` and `fleet.launch.py`. Internal."""

import dcem_platform  # noqa: F401 (before any library)
