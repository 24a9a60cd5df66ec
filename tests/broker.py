"""Debian's mosquitto on loopback, with a subscriber whose messages it keeps."""

import getpass
import json
import os
import shutil
import socket
import subprocess

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from support import require, wait_until

PASSWORD = "s3cret/of@the-f1eld"
ESCAPED_PASSWORD = "s3cret%2Fof%40the-f1eld"


class Mosquitto:
    """The user `field` may use the topics under `dcem/`. It starts stopped."""

    def __init__(self, folder, *settings):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        require(self._program, "needs an MQTT broker: apt install mosquitto")
        folder.mkdir()
        self.port, self._tls_port = _free_ports(2)
        self.url = f"mqtt://field:{ESCAPED_PASSWORD}@127.0.0.1:{self.port}"
        self.tls_url = f"mqtts://field:{ESCAPED_PASSWORD}@127.0.0.1:{self._tls_port}"
        users = ["mosquitto_passwd", "-b", "-c", folder / "users", "field", PASSWORD]
        subprocess.run(users, check=True)
        (folder / "rights").write_text("user field\ntopic readwrite dcem/#\n")
        lines = [
            *(f"user {getpass.getuser()}", "log_dest none", "max_queued_messages 0"),
            *("persistence true", f"persistence_location {folder}/"),
            *(f"password_file {folder}/users", f"acl_file {folder}/rights"),
            f"listener {self.port} 127.0.0.1",
            *([f"listener {self._tls_port} 127.0.0.1", *settings] if settings else []),
        ]
        self._settings = folder / "mosquitto.conf"
        self._settings.write_text("\n".join(lines) + "\n")
        self.process, self.messages = None, []
        self._client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        self._client.username_pw_set("field", PASSWORD)
        self._client.on_message = lambda _, __, message: self.messages.append(
            json.loads(message.payload) | {"topic": message.topic}
        )

    def start(self):
        self.process = subprocess.Popen([self._program, "-c", self._settings])
        wait_until(self._connect)
        subscribed = []
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.subscribe("dcem/#", qos=1)
        self.until(lambda: subscribed)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def until(self, condition):
        wait_until(condition, pause=lambda: self._client.loop(0.01))

    @property
    def heard(self):
        return {(message["sensor"], message["seq"]) for message in self.messages}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _connect(self):
        assert self.process.poll() is None
        try:
            return not self._client.connect("127.0.0.1", self.port)
        except ConnectionError:
            return False


def _free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports
