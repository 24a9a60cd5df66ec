"""A whole run that is watched from afar."""

import json
import os
import signal
import subprocess
from pathlib import Path

from dcem_bringup.status.stored import read_status
from inbox import TOKEN, Inbox, files_with_token
from runs import Run
from support import DCEM, PATIENCE_S, dcem, field_keys, wait_until


def test_a_run_has_a_status_tells_of_its_alert_and_its_end_and_keeps_the_url_to_itself(
    tmp_path, scenario_file, start, processes_of
):
    scenario = scenario_file(field_keys((20, 0), sensors={"initial_j": 0.5, "e_min_j": 1}))
    with Inbox() as inbox, Inbox(*[500] * 9) as refusing:
        up = start(
            *(*DCEM, "up", scenario, "--out", tmp_path / "run", "--notify", inbox.url),
            env=os.environ | {"DCEM_NOTIFY": refusing.url},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        run = Run(tmp_path / "run", up)
        wait_until(lambda: run.folder.status_file.exists() and read_status(run.folder).alerts)
        shown = dcem("status", run.path, "--json")
        live = json.loads(shown.stdout)
        assert (shown.returncode, live["state"], live["alerts"][0]["kind"]) == (1, "live", "e_min")
        assert files_with_token(tmp_path) == []
        for module, (pid,) in processes_of(run.path).items():
            assert TOKEN not in Path(f"/proc/{pid}/cmdline").read_text()
            knows = TOKEN.encode() in Path(f"/proc/{pid}/environ").read_bytes()
            assert knows == module.endswith("monitor")
        up.send_signal(signal.SIGINT)
        output, _ = up.communicate(timeout=PATIENCE_S)

    assert inbox.taken[-1]["title"] == "dcem run: the run was stopped"
    assert "sensor s1 will fall below e_min" in "".join(each["message"] for each in inbox.taken)
    assert "The last notification did not reach URL 2 (json://)." in output
    assert (TOKEN in output, files_with_token(tmp_path)) == (False, [])
    assert read_status(run.folder).state == "ended"
