import subprocess
import sys

PROGRAM = """
import ctypes
from dcem_core.standard_output import divert_native_output

divert_native_output()
ctypes.CDLL(None).puts(b"RTPS_TRANSPORT_SHM Error")
print("{}")
"""


def test_a_c_librarys_log_stays_out_of_standard_output():
    """Fast DDS once put an error about shared memory in front of `dcem up --json`'s object."""
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("{}\n", "RTPS_TRANSPORT_SHM Error\n")
