"""Site files in, as a spreadsheet, a GIS or a GPS receiver saved them; and plans out. Internal."""

# The API of dcem_core imports modules from here, so it has to be the one that is loaded first.
import dcem_core  # noqa: F401
