from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "warn", "fail", "skip"]


@dataclass(frozen=True)
class Finding:
    check: str
    status: Status
    detail: str
    remedy: str = ""


class Unsettled(Finding):
    """A warning or a skip that more listening may change. Any failure is taken to be so."""


def from_message(check: str, message: str) -> Finding:
    """A failure, from a message in the form 'cause; remedy'."""
    detail, _, remedy = message.rpartition("; ")
    return Finding(check, "fail", detail, remedy)
