"""Where the live page listens, and the token that it needs anywhere but on loopback."""

import errno
import ipaddress
import os
import re
import secrets
import socket
from typing import NamedTuple

from dcem_core.errors import InputError

DEFAULT_PORT = 8470
OFF = "off"
TOKEN_VARIABLE = "DCEM_DASHBOARD_TOKEN"

_PORTS_TRIED = 20


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address | None":
        """From PORT, HOST or HOST:PORT. None for 'off'."""
        if text == OFF:
            return None
        match = re.fullmatch(r"(?:\[(.+)\]|([^:]*[^:\d][^:]*))?(?:(?:^|:)(\d{1,5}))?", text)
        host = (match[1] or match[2] or "127.0.0.1") if match else ""
        address = cls(
            "127.0.0.1" if host == "localhost" else host, int((match and match[3]) or DEFAULT_PORT)
        )
        if _ip(address.host) is None or address.port > 65535:
            raise InputError(
                f"dashboard {text!r} is no address; give PORT, IP:PORT like 0.0.0.0:8470, or {OFF}"
            )
        return address

    def new_token(self) -> str | None:
        if is_loopback(self.host):
            return None
        token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
        if not re.fullmatch(r"[\w-]{16,200}", token, re.ASCII):
            raise InputError(f"{TOKEN_VARIABLE} must be 16 or more letters, digits, '-' and '_'")
        return token

    def listen(self) -> socket.socket:
        """On the port, or if that is busy on the next that is free."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        for port in range(self.port, min(self.port + _PORTS_TRIED, 65536)):
            try:
                return socket.create_server((self.host, port), family=family)
            except OSError as error:
                if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                    raise
        return socket.create_server((self.host, 0), family=family)


def is_loopback(host: str) -> bool:
    return host == "localhost" or bool((ip := _ip(host)) and ip.is_loopback)


def url_of(listener: socket.socket, token: str | None) -> str:
    host, port, *_ = listener.getsockname()
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    # A fragment is never sent, so the token stays out of logs.
    fragment = f"#token={token}" if token else ""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{fragment}"


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
