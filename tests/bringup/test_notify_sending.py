"""Real Apprise, against a server on loopback."""

import logging
import os
import subprocess
import sys

import pytest

from dcem_bringup.notify.notifier import Notifier
from dcem_bringup.notify.policy import Notice
from dcem_bringup.notify.sender import Sender
from dcem_bringup.notify.urls import notify_urls, open_services
from dcem_bringup.status.snapshot import RunState, Status
from dcem_core.run.folder import RunFolder, RunSettings
from dcem_core.run.messages import Alert
from inbox import TOKEN, Inbox, files_with_token
from support import PATIENCE_S, dcem, field, wait_until

ENDS_WITH_A_HUNG_SERVER = """
import os, sys, pathlib
from dcem_bringup.notify.notifier import Notifier
from dcem_bringup.status.snapshot import RunState, Status
from dcem_core.run.folder import RunFolder
notifier = Notifier(RunFolder(pathlib.Path(sys.argv[1])), os.environ["URLS"].split())
print(notifier.close(0, Status(state=RunState.ENDED, simulated=True)))
"""


def sender_to(inbox, retry_after_s):
    (service,) = open_services([inbox.url]).values()
    service[0].request_rate_per_sec = 0  # Apprise leaves a second between requests.
    return Sender(service, retry_after_s)


def notice(title):
    return Notice(title, "a body", "warning")


def test_urls_come_from_the_flags_and_the_environment_each_once(monkeypatch):
    monkeypatch.setenv("DCEM_NOTIFY", " b://x?to=1,2, c://y,a://z\n")
    assert notify_urls(["a://z", ""]) == ["a://z", "b://x?to=1,2", "c://y"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--notify", "json://127.0.0.1:1", "--notify", f"jsno://{TOKEN}@x"], "URL 2 (jsno://)"),
        ([f"--notify={TOKEN}"], "does not accept URL 1,"),
        (["--notify", "json://127.0.0.1:1", f"json://127.0.0.1:1/{TOKEN}"], "argument 4 of up"),
    ],
)
def test_a_bad_url_is_refused_without_being_shown(tmp_path, words, named):
    result = dcem("up", "garden", *words, cwd=tmp_path)
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert named in result.stderr
    assert TOKEN not in result.stderr


def test_a_refusal_is_tried_again_a_few_times_and_no_log_has_the_url(caplog, capfd):
    caplog.set_level(logging.DEBUG)
    with Inbox(500, 500, 500, 503) as inbox:
        sender = sender_to(inbox, (0, 0))
        sender.send(notice("lost"))
        sender.send(notice("kept"))
        wait_until(lambda: inbox.taken)
        sender.close()
        assert sender.wait(PATIENCE_S)
    assert [each["title"] for each in inbox.tries] == ["lost"] * 3 + ["kept"] * 2
    assert (inbox.taken[0]["path"], inbox.taken[0]["type"]) == (f"/{TOKEN}", "warning")
    assert TOKEN not in caplog.text + "".join(capfd.readouterr())


def test_while_a_server_hangs_only_the_newest_notices_wait():
    with Inbox(None) as inbox:
        sender = sender_to(inbox, ())
        sender.send(notice("first"))
        wait_until(lambda: inbox.tries)
        for number in range(1000):
            sender.send(notice(str(number)))
        inbox.released.set()
        wait_until(lambda: len(inbox.taken) == 8)
        sender.close()
    assert [each["title"] for each in inbox.taken] == list(map(str, range(992, 1000)))


def test_a_hung_server_holds_up_neither_the_exit_nor_another_service(tmp_path):
    with Inbox(None) as hung, Inbox() as sound:
        done = subprocess.run(
            [sys.executable, "-c", ENDS_WITH_A_HUNG_SERVER, tmp_path],
            env=os.environ | {"URLS": f"{hung.url}?rto=3000 {sound.url}"},
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    assert (done.stdout, done.stderr) == ("['URL 1 (json://)']\n", "")
    assert (len(hung.tries), len(sound.taken)) == (1, 1)


def test_what_was_told_outlasts_a_restart_and_a_failing_service_is_named(tmp_path):
    folder = RunFolder.create(tmp_path / "orchard", field((1, 0)), RunSettings(simulated=False))
    alerts = (Alert(1, "silent", "mdc1", 0, "mdc1 is silent"),)
    status = Status(state=RunState.LIVE, simulated=False, heard_unix_s=0, alerts=alerts)
    with Inbox() as inbox, Inbox(*[403] * 9) as refusing:
        first = Notifier(folder, [inbox.url, refusing.url])
        for unix_s in (0, 20):
            first.step(unix_s, status)
        wait_until(lambda: inbox.taken and first.failing == ("URL 2 (json://)",))
        second = Notifier(folder, [inbox.url])
        for unix_s in (5000, 5020):
            second.step(unix_s, status)
        assert len(second.policy.ledger.sent_unix_s) == 1
        assert first.close(6000, status) == ["URL 2 (json://)"]
    assert inbox.taken[0]["title"] == "dcem orchard: mdc1 is silent"
    assert files_with_token(tmp_path) == []
