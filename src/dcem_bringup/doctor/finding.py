from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warn", "fail", "skip"]
    detail: str
    remedy: str = ""


def from_message(check: str, message: str) -> Finding:
    """A failure, from a message in the form 'cause; remedy'."""
    detail, _, remedy = message.rpartition("; ")
    return Finding(check, "fail", detail, remedy)
