"""Tabs, no-break spaces and their like, which a web page or a word processor leaves in a text."""

import re

import yaml

_ZERO_WIDTH = "\u200b\u2060\ufeff"
_ODD = re.compile(f"[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000{_ZERO_WIDTH}]")
_JSON_STRING_OR_ODD = re.compile(rf'("(?:[^"\\]|\\.)*+"?)|{_ODD.pattern}')


def without_tabs(text: str) -> str:
    """YAML forbids tabs. Their width matters only where other lines are indented with spaces."""
    if "\t" not in text:
        return text
    if not re.search(r"^ +[^\s#]", text, re.MULTILINE):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    return re.sub(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=#|$)", lambda gap: gap[0].replace("\t", " "), text)


def plainly_spaced_json(text: str) -> str:
    """With plain spaces for the odd ones outside its strings."""
    if not _ODD.search(text):
        return text
    return _JSON_STRING_OR_ODD.sub(lambda match: match[1] or " ", text)


def plainly_spaced_yaml(text: str) -> str:
    """With plain spaces for the odd ones that indent or separate. Those within a value stay."""
    if not _ODD.search(text):
        return text
    shown_at = [index for index, letter in enumerate(text) if letter not in _ZERO_WIDTH]
    plain = _ODD.sub(lambda odd: "" if odd[0] in _ZERO_WIDTH else " ", text)
    try:
        tokens = list(yaml.scan(plain, yaml.SafeLoader))
    except yaml.YAMLError:
        return plain  # It has some other fault, for the parser to name.
    pieces, done = [], 0
    for token in tokens:
        start, end = token.start_mark.index, token.end_mark.index
        if isinstance(token, yaml.ScalarToken) and (
            token.style in ("'", '"') or "\n" not in plain[start:end]
        ):
            pieces += [plain[done:start], text[shown_at[start] : shown_at[end - 1] + 1]]
            done = end
    return "".join([*pieces, plain[done:]])
