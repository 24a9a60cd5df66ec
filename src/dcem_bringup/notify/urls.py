"""Apprise URLs. They hold passwords and tokens, so nothing here prints or logs one."""

import inspect
import logging
import os
import re
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from dcem_core.errors import InputError

if TYPE_CHECKING:
    from apprise import Apprise

NOTIFY_VARIABLE = "DCEM_NOTIFY"
"""The user's URLs. A launcher hands all of them to the monitor in it, and empties it for others."""
_BETWEEN_URLS = re.compile(r",?\s+|,(?=\w+://)")
_SCHEME = re.compile(r"[a-z][a-z0-9]{0,19}(?=://)")
_LOGGERS_OF_URLS = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")


def notify_urls(given: Iterable[str] = ()) -> list[str]:
    """Those given, then the environment's, each once."""
    text = " ".join([*given, os.environ.get(NOTIFY_VARIABLE, "")])
    return list(dict.fromkeys(filter(None, _BETWEEN_URLS.split(text))))


def open_services(urls: Iterable[str]) -> dict[str, "Apprise"]:
    """One for each URL, by a name that is safe to show. Nothing is sent."""
    services = {}
    for number, url in enumerate(urls, 1):
        scheme = _SCHEME.match(url)
        name = f"URL {number}" + (f" ({scheme[0]}://)" if scheme else "")
        if (service := _open(url)) is None:
            raise InputError(
                f"notify: Apprise does not accept {name}, counting those in {NOTIFY_VARIABLE} "
                "last. Check it against Apprise's page for that service, and write a space as %20"
            )
        services[name] = service
    return services


def _open(url: str) -> "Apprise | None":
    for name in _LOGGERS_OF_URLS:
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    warnings.filterwarnings("ignore", module="urllib3")  # They name the host.

    from apprise import Apprise, AppriseAsset

    # With either of these on, Apprise sends from a thread pool, and Python's exit waits for it.
    options: dict[str, Any] = {"async_mode": False}
    if "service_timeout" in inspect.signature(AppriseAsset).parameters:
        options["service_timeout"] = 0
    service = Apprise(asset=AppriseAsset(**options))
    try:
        return service if service.add([url]) else None
    except Exception:  # A plug-in's error may quote the URL.
        return None
