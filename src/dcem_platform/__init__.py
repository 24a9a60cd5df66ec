"""Importing this checks the Python, and brings in the libraries of a colcon install. Internal.

So it comes before any other library, uses only the standard one, and has to parse on Python 3.10.
"""

import sys

from dcem_platform.libraries import FOLDER, use_libraries
from dcem_platform.versions import python_problem

VERSION = "0.1.0"

if problem := python_problem():
    print(f"dcem: {problem}", file=sys.stderr)
    sys.exit(2)
use_libraries(FOLDER)
