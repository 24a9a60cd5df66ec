"""A run's DDS domain. A simulated run must meet no robot and no other run, whichever it is in."""

import os
import random
import socket
import sys
from pathlib import Path

from dcem_core.errors import InputError

# Low numbers are the ones that people give their robots. Above 101, ports are ephemeral.
_PRIVATE_DOMAINS = range(50, 102)
HIGHEST_DOMAIN = 232
USUAL_PARTICIPANTS = 32
"""How many ROS processes discovery finds on one host, unless it is told of more."""
MOST_PARTICIPANTS = 112

_PROFILE = """\
<?xml version="1.0" encoding="UTF-8"?>
<dds xmlns="http://www.eprosima.com"><profiles>
<participant profile_name="simulation" is_default_profile="true"><rtps><builtin>
{}
</builtin></rtps></participant>
</profiles></dds>
"""
_IGNORE_OTHER_HOSTS = (
    "<discovery_config>"
    "<ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>"
    "</discovery_config>"
)
_PEER = "<locator><udpv4><address>127.0.0.1</address><port>{}</port></udpv4></locator>"

_claims: list[socket.socket] = []


def exported_domain() -> int | None:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID must be from 0 to {HIGHEST_DOMAIN}, not {text!r}")
    return int(text) if text else None


def claim_for_simulation(asked: int | None, preferred: int | None) -> int:
    """Until this process ends: `asked`, or else `preferred` if that is free, or else any."""
    if asked is not None:
        if not 0 <= asked <= HIGHEST_DOMAIN:
            raise InputError(f"domain must be from 0 to {HIGHEST_DOMAIN}, not {asked}")
        if not _claim(asked):
            raise InputError(f"another run has domain {asked}; choose another")
        domain = asked
    elif preferred is not None and _claim(preferred):
        domain = preferred
    else:
        domain = claim_unused_domain()
        if preferred is not None:
            print(f"Another run has domain {preferred}, so this takes {domain}.", file=sys.stderr)
    _claims[-1].listen()  # This is what marks the claim as a simulation's.
    return domain


def claim_for_field(domain: int) -> None:
    """Keeps simulations out of a real fleet's domain. Other real fleets may share it."""
    if _claim(domain):
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        try:
            probe.connect(_claim_name(domain))
        except ConnectionRefusedError:
            return
        except BlockingIOError:
            pass
    raise InputError(f"a simulated run has domain {domain}; end it, or give this one another")


def claim_unused_domain() -> int:
    """Until this process ends."""
    for domain in random.SystemRandom().sample(_PRIVATE_DOMAINS, len(_PRIVATE_DOMAINS)):
        if domain != exported_domain() and _is_quiet(domain) and _claim(domain):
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


def write_profile(path: Path, domain: int, *, is_shared: bool, is_large: bool) -> dict[str, str]:
    """What `isolation` cannot tell Fast DDS. Gives the environment that names the file.

    In a shared domain, a robot that lists this computer as a static peer would still be answered.
    """
    settings = [_IGNORE_OTHER_HOSTS] * is_shared
    if is_large:
        ports = (_port(domain, each) for each in range(USUAL_PARTICIPANTS, MOST_PARTICIPANTS))
        settings += ["<initialPeersList>", *map(_PEER.format, ports), "</initialPeersList>"]
    if not settings:
        return {}
    path.write_text(_PROFILE.format("\n".join(settings)))
    return {f"{name}_DEFAULT_PROFILES_FILE": str(path) for name in ("FASTRTPS", "FASTDDS")}


def _claim_name(domain: int) -> str:
    # An abstract socket is seen exactly as widely as DDS on loopback, and leaves nothing behind.
    return f"\0dcem-domain-{domain}"


def _claim(domain: int) -> bool:
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(_claim_name(domain))
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def _port(domain: int, participant: int) -> int:
    """On which it hears of the others."""
    return 7410 + 250 * domain + 2 * participant


def _is_quiet(domain: int) -> bool:
    """Whether the discovery ports of the domain's first few participants are free."""
    for participant in range(8):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", _port(domain, participant)))
            except OSError:
                return False
    return True
