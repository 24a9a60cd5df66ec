"""A DDS domain of its own for a simulated run, so that it meets no robot and no other run."""

import os
import random
import socket

from dcem_core.errors import InputError

# Low numbers are the ones that people give their robots. Above 101, ports are ephemeral.
_PRIVATE_DOMAINS = range(50, 102)
HIGHEST_DOMAIN = 232

_claims: list[socket.socket] = []


def claim_domain(wanted: int | None) -> int:
    """Claims `wanted`, or any unused domain, until this process ends."""
    if wanted is not None:
        if not 0 <= wanted <= HIGHEST_DOMAIN:
            raise InputError(f"domain must be from 0 to {HIGHEST_DOMAIN}, not {wanted}")
        if not _claim(wanted):
            raise InputError(f"another simulated run has domain {wanted}; choose another")
        return wanted
    for domain in random.SystemRandom().sample(_PRIVATE_DOMAINS, len(_PRIVATE_DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID") and _is_quiet(domain) and _claim(domain):
            return domain
    raise InputError("every DDS domain for simulated runs is in use; end some runs first")


def isolation(domain: int) -> dict[str, str]:
    """The environment that keeps discovery in `domain` and on this host."""
    unset = (
        "ROS_STATIC_PEERS",
        "ROS_DISCOVERY_SERVER",
        "FASTRTPS_DEFAULT_PROFILES_FILE",
        "FASTDDS_DEFAULT_PROFILES_FILE",
        "CYCLONEDDS_URI",
    )
    return {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        **{name: "" for name in unset if name in os.environ},
    }


def _claim(domain: int) -> bool:
    # An abstract socket is seen exactly as widely as DDS on loopback, and leaves nothing behind.
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0dcem-domain-{domain}")
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def _is_quiet(domain: int) -> bool:
    """Whether the discovery ports of the domain's first few participants are free."""
    for participant in range(8):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
            except OSError:
                return False
    return True
