"""Readings reach a real mosquitto, whatever stops on the way."""

import os
import signal
import subprocess
from contextlib import closing

import pytest

from broker import ESCAPED_PASSWORD, Mosquitto
from dcem_bringup.processes import prepare
from dcem_bringup.status.stored import read_status
from dcem_cli.commands.run_commands import refuse_stray_urls
from dcem_core import InputError
from dcem_sink.readings.broker import Broker
from dcem_sink.readings.mqtt import BrokerError, Publisher, publish_backlog
from stocked import HUMIDITY, SOIL, StockedRun, packed, scenario_with
from support import DCEM, PATIENCE_S, wait_until


@pytest.fixture
def run(tmp_path):
    return StockedRun(tmp_path / "run")


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as mosquitto:
        yield mosquitto


@pytest.fixture
def broker_at(monkeypatch):
    return lambda url: monkeypatch.setenv("DCEM_MQTT", url) or Broker.asked_for()


def test_a_message_has_named_values_on_its_sensors_own_topic(tmp_path, mosquitto, broker_at):
    run = StockedRun(tmp_path / "run", scenario_with(SOIL, HUMIDITY, ids=["étang/#1+"]))
    run.deliver("étang/#1+", 0, [packed(2137, 255)])
    run.deliver("étang/#1+", 1, [b"\xab"])
    assert publish_backlog(run.folder, broker_at(f"{mosquitto.start().url}/dcem/north/")) == 2
    mosquitto.until(lambda: len(mosquitto.messages) == 2)
    fitting, short = mosquitto.messages
    assert fitting.pop("time").startswith("2026-03-2")
    assert fitting == {
        "topic": "dcem/north/étang%2F%231%2B",
        "version": 1,
        "run": "run",
        "simulated": False,
        "sensor": "étang/#1+",
        "seq": 0,
        "values": {"soil_c": 21.37, "rh": None},
        "units": {"soil_c": "°C", "rh": "%"},
        "flag": None,
        "payload": None,
    }
    assert (short["flag"], short["payload"]) == ("too_short", "ab")


def test_a_broker_that_is_down_or_dies_is_announced_and_then_gets_all(run, mosquitto, broker_at):
    run.count_up("pond", range(250))
    mosquitto.start().stop()  # It now knows its subscriber.
    with closing(Publisher(run.folder, broker_at(mosquitto.url))):
        problem = wait_until(lambda: read_status(run.folder).mqtt_problem)
        assert problem.endswith(f"127.0.0.1:{mosquitto.port} cannot be reached: Connection refused")
        mosquitto.start()
        mosquitto.until(lambda: len(mosquitto.heard) == 250 and not run.folder.mqtt_problem())
        mosquitto.stop()
        run.count_up("gate", range(250))
        wait_until(run.folder.mqtt_problem)
        mosquitto.start()
        mosquitto.until(lambda: len(mosquitto.heard) == 500 and not run.folder.mqtt_problem())
        run.count_up("pond", range(250, 260))
    mosquitto.until(lambda: len(mosquitto.heard) == 510)


def test_a_publisher_that_is_killed_with_messages_unacknowledged_skips_none(
    run, mosquitto, broker_at, start
):
    run.count_up("pond", range(1500))
    broker = broker_at(mosquitto.start().url)
    publisher = start(*DCEM, "publish", run.path)
    mosquitto.until(lambda: len(mosquitto.messages) > 300)
    mosquitto.process.send_signal(signal.SIGSTOP)
    publisher.kill()
    publisher.wait()
    mosquitto.process.send_signal(signal.SIGCONT)
    assert publish_backlog(run.folder, broker) <= 1300
    mosquitto.until(lambda: len(mosquitto.heard) == 1500)
    assert publish_backlog(run.folder, broker) == 0


def test_what_a_broker_refuses_is_not_taken_as_sent(run, mosquitto, broker_at):
    run.count_up("pond", range(3))
    mosquitto.start()
    for _ in range(2):
        with pytest.raises(BrokerError, match="refuses readings: not authorized"):
            publish_backlog(run.folder, broker_at(f"{mosquitto.url}/forbidden"))
    done = subprocess.run(
        [*DCEM, "publish", run.path],
        env=os.environ | {"DCEM_MQTT": mosquitto.url.replace("f1eld", "f1eld2")},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert (done.returncode, "s3cret" in done.stderr) == (1, False)
    assert "refuses the connection: not authorized" in done.stderr


def test_tls_goes_only_to_a_broker_that_is_trusted(run, tmp_path, broker_at):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    run.count_up("pond", range(3))
    with Mosquitto(tmp_path / "tls", f"certfile {certificate}", f"keyfile {key}") as mosquitto:
        mosquitto.start()
        with pytest.raises(BrokerError, match="certificate verify failed"):
            publish_backlog(run.folder, broker_at(mosquitto.tls_url))
        assert publish_backlog(run.folder, broker_at(f"{mosquitto.tls_url}?ca={certificate}")) == 3


@pytest.mark.parametrize(
    "url",
    [
        "s3cret",
        "http://user:s3cret@127.0.0.1",
        "mqtt://user:s3cret@",
        "mqtt://user:s3cret@127.0.0.1:99999",
        "mqtt://user:s3cret/more@127.0.0.1",
        "mqtt://localhost:1/s3cret@127.0.0.1",
        "mqtt://user:s3cret@[::1",
        "mqtt://user:s3cret@127.0.0.1/a/+",
        "mqtt://user:s3cret@127.0.0.1?qos=0",
        "mqtts://user:s3cret@127.0.0.1?ca=missing.pem",
        "mqtt://user:s3cret@127.0.0.1 mqtt://127.0.0.1:2",
    ],
)
def test_a_wrong_url_is_refused_without_being_quoted(url, broker_at):
    with pytest.raises(InputError, match="DCEM_MQTT: ") as refusal:
        broker_at(url)
    assert "s3cret" not in str(refusal.value)


def test_a_password_on_the_command_line_and_a_field_with_no_fields_are_refused(tmp_path):
    url = f"mqtt://field:{ESCAPED_PASSWORD}@127.0.0.1:1"
    with pytest.raises(InputError, match="put a URL with a password in DCEM_MQTT"):
        prepare("garden", mqtt=url, out=tmp_path / "run")
    with pytest.raises(InputError, match="put --mqtt before"):
        refuse_stray_urls(["publish", "run", url])
    with pytest.raises(InputError, match=r"add sensors\.fields"):
        prepare("garden", mqtt="mqtt://127.0.0.1:1", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
