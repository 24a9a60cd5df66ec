"""The one error that means "the user's input is wrong"."""

import difflib
from collections.abc import Iterable

BAD_INPUT = 2
"""The exit status of a command or a node that refuses its input."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and what would be right."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or all of them if none is near."""
    choices = list(known)
    completions = [choice for choice in choices if choice.startswith(f"{word.lower()}_")]
    nearest = completions or difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"use one of: {', '.join(choices)}"
