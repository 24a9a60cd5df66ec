"""An MQTT broker's URL. It can hold a password, so nothing here prints or logs one."""

import importlib.util
import os
import re
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from dcem_core.errors import InputError
from dcem_core.scenario.schema import Scenario

MQTT_VARIABLE = "DCEM_MQTT"
"""The URL. A launcher hands it to the readings node in this, and empties it for the others."""
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "mqtt://USER:PASSWORD@HOST:PORT/TOPIC, or mqtts://; all but the host may be left out"


@dataclass(frozen=True)
class Broker:
    url: str = field(repr=False)
    host: str
    port: int
    topic: str
    """Each sensor's is one level below."""
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def asked_for(cls, given: str | None = None) -> "Broker | None":
        """The one given on a command line, or else the environment's. Nothing is sent."""
        url = (given or os.environ.get(MQTT_VARIABLE, "")).strip()
        if not url:
            return None
        broker = cls._parse(url, "mqtt" if given else MQTT_VARIABLE)
        if given and broker.password:
            raise InputError(
                "mqtt: every user can read a command line, so put a URL with a password in "
                f"{MQTT_VARIABLE}, and leave the option out"
            )
        if importlib.util.find_spec("paho") is None:
            raise InputError("publishing to a broker needs paho-mqtt: pip install 'dcem[mqtt]'")
        return broker

    @classmethod
    def _parse(cls, url: str, source: str) -> "Broker":
        def refusal(problem: str) -> InputError:
            return InputError(f"{source}: {problem}; write {_FORM}")

        try:
            parts = urlsplit(url)
            port, options = parts.port, dict(parse_qsl(parts.query, keep_blank_values=True))
            (parts.hostname or "").encode("idna")
        except ValueError:
            parts = None
        # An unescaped / ? or # in a password would put the rest of it in the topic.
        if not parts or re.search(r"[\s#]", url) or "@" in parts.path + parts.query or port == 0:
            raise refusal("not one URL; escape any / ? # @ or space in a password, like %2F")
        if parts.scheme not in _PORTS or not parts.hostname:
            raise refusal("the URL has no host, or another scheme")
        topic = unquote(parts.path).strip("/") or "dcem"
        if re.search(r"^\$|[+#]", topic) or not topic.isprintable() or len(topic) > 1000:
            raise refusal("a topic cannot start with $, or hold + or #")
        if options.keys() - ({"ca"} if parts.scheme == "mqtts" else set()):
            raise refusal("the only option is ?ca=FILE, with mqtts")
        tls = None
        if parts.scheme == "mqtts":
            try:
                tls = ssl.create_default_context(cafile=options.get("ca"))
            except OSError as error:
                raise InputError(
                    f"{source}: no certificate can be read from the file that ca names "
                    f"({error.strerror}); give the authority's, as PEM"
                ) from None
        user, password = (text and unquote(text) for text in (parts.username, parts.password))
        return cls(url, parts.hostname, port or _PORTS[parts.scheme], topic, user, password, tls)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def require_fields(scenarios: Iterable[Scenario]) -> None:
    if not any(sensor.fields for scenario in scenarios for sensor in scenario.sensors):
        raise InputError(
            "no sensor has fields, so there are no readings for an MQTT broker; add "
            f"sensors.fields to the scenario, or leave out mqtt and {MQTT_VARIABLE}"
        )
