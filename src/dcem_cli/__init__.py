"""The `dcem` command. Its flags and output are the interface; these modules are internal."""

import dcem_platform  # noqa: F401 (before any library)
