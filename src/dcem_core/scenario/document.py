"""YAML or JSON as plain data that remembers where each key stood.

Scalars stay text until their key gives them a type. So `1e3` is a number where a number is
wanted, and the ids `007` and `NO` stay as typed.
"""

import contextlib
import dataclasses
import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import yaml
from pydantic import TypeAdapter, ValidationError

from dcem_core.durations import parse_duration
from dcem_core.errors import InputError, suggest
from dcem_core.scenario import spaces
from dcem_core.text_file import MAX_FILE_BYTES, decode, read_bytes

Key = tuple[str | int, ...]
T = TypeVar("T")

_MAX_YAML_BYTES = 4 * 2**20
_MAX_VALUES = 2_000_000
_MAX_DEPTH = 20
_NAMES = ("id", "target", "sheet")


@dataclasses.dataclass
class Document:
    source: str
    data: Any = None
    lines: dict[Key, int] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Document":
        document, is_json = cls(str(path)), path.suffix.lower() == ".json"
        text = decode(read_bytes(path, MAX_FILE_BYTES if is_json else _MAX_YAML_BYTES), str(path))
        try:
            if is_json:
                document._parse_json(spaces.plainly_spaced_json(text.content))
            else:
                document._parse_pasted_yaml(spaces.without_tabs(text.content))
        except RecursionError:
            raise document.error((), "nested too deeply to be a scenario") from None
        # The code page of a comment does not matter.
        if (text.guess or text.doubt) and not repr(document.data).isascii():
            if text.doubt:
                raise document.error((), f"{text.doubt}; save it as UTF-8")
            document.notes.append(f"{path.name}: {text.guess}; if that is wrong, save it as UTF-8.")
        return document

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Document":
        return cls("scenario", _scalars_as_text(data))

    def error(self, key: Key, problem: str) -> InputError:
        """An error at `key`, or at its nearest parent that the file has."""
        parents = (key[:length] for length in range(len(key), 0, -1))
        line = next((f":{self.lines[parent]}" for parent in parents if parent in self.lines), "")
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
        return InputError(": ".join(filter(None, [self.source + line, name[1:], problem])))

    def mapping(self, key: Key, value: object, known: list[str]) -> dict[str, Any]:
        """`value` as a mapping of `known` keys. An empty section is an empty mapping."""
        if value is None or value == "":
            return {}
        if not isinstance(value, dict):
            raise self.error(key, f"expected keys such as '{known[0]}: ...', not {value!r:.60}")
        for name in value:
            if name not in known:
                raise self.error((*key, name), f"unknown key; {suggest(name, known)}")
        return dict(value)

    def entries(self, key: Key, value: object) -> "list[Entry]":
        if not isinstance(value, list):
            raise self.error(key, "expected a list, like [{...}, {...}]")
        return [(self, (*key, index), item) for index, item in enumerate(value)]

    def preset(self, key: Key, name: object, known: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """The keys that the `preset` of the section at `key` stands for, if it names one."""
        if name is not None and str(name) not in known:
            raise self.error((*key, "preset"), f"{name!r} is unknown; {suggest(str(name), known)}")
        return known.get(str(name), {})

    def file(self, key: Key, name: object, folder: Path) -> Path:
        if isinstance(name, str) and name and os.path.isdir(folder / name):
            raise self.error(key, f"{name!r} is a folder; name a file")
        if not isinstance(name, str) or not os.path.isfile(folder / name):
            raise self.error(key, f"no file {name!r}; paths are relative to {folder.resolve()}")
        return folder / name

    def build(self, kind: type[T], key: Key, value: object, defaults: Mapping[str, Any]) -> T:
        """The checked dataclass `kind`, from the mapping at `key` laid over `defaults`."""
        own = self.mapping(key, value, field_names(kind))
        values = {**defaults, **{name: self._in_si((*key, name), own[name]) for name in own}}
        try:
            built: T = _adapter(cast(Any, kind)).validate_python(values)
        except ValidationError as error:
            first = error.errors()[0]
            problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
            problem = problem.replace(", unable to parse string as a number", "")
            if first["type"] == "missing":
                problem = "missing; it has no default"
            elif first["loc"]:
                given = "null" if first["input"] is None else f"{first['input']!r:.60}"
                problem = f"{given} is not allowed: {problem}"
            raise self.error((*key, *first["loc"]), problem) from None
        return built

    def _in_si(self, key: Key, value: object) -> object:
        """Any time may carry a unit."""
        if not (isinstance(value, str) and value and str(key[-1]).endswith("_s")):
            return value
        with contextlib.suppress(ValueError):
            float(value)
            return value  # As typed, for an error to quote.
        try:
            return parse_duration(value)
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _parse_json(self, text: str) -> None:
        def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            mapping: dict[str, Any] = {}
            for name, value in pairs:
                if name in mapping:
                    raise self.error((name,), "given twice; keep one")
                mapping[name] = value
            return mapping

        try:
            data = json.loads(text, object_pairs_hook=unique, parse_int=str, parse_float=str)
        except json.JSONDecodeError as error:
            raise InputError(f"{self.source}:{error.lineno}: not JSON: {error.msg}") from None
        self.data = _scalars_as_text(data)

    def _parse_pasted_yaml(self, text: str) -> None:
        """YAML takes a no-break space for a letter, even where it indents or separates."""
        plain = spaces.plainly_spaced_yaml(text)
        if plain == text:
            self._parse_yaml(text)
            return
        typed = Document(self.source)
        with contextlib.suppress(InputError):
            typed._parse_yaml(text)
        try:
            self._parse_yaml(plain)
        except InputError:
            if not isinstance(typed.data, dict) or not all(map(str.isidentifier, typed.data)):
                raise
            self.data, self.lines = typed.data, typed.lines
        else:
            self.data = _with_names_as_typed(self.data, typed.data)

    def _parse_yaml(self, text: str) -> None:
        try:
            # Not libyaml's loader: deep nesting overflows its C stack.
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = "; use spaces, not tabs" if "\\t" in str(error.problem) else ""
            problem = " ".join(filter(None, [error.context, error.problem]))
            raise InputError(f"{self.source}:{line}: not YAML: {problem}{hint}") from None
        except yaml.YAMLError as error:
            raise self.error((), f"not YAML: {str(error).splitlines()[0]}") from None
        if root is not None:
            self._count(root, {}, depth=0)
            self.data = self._plain(root, ())

    def _count(self, node: yaml.Node, counts: dict[int, int], depth: int) -> int:
        """How many values `node` expands to, found without expanding its aliases."""
        if isinstance(node, yaml.ScalarNode):
            return 1
        if id(node) not in counts and depth <= _MAX_DEPTH:
            is_list = isinstance(node, yaml.SequenceNode)
            children = node.value if is_list else [value for _, value in node.value]
            counts[id(node)] = sum(self._count(child, counts, depth + 1) for child in children)
        if depth > _MAX_DEPTH or counts[id(node)] > _MAX_VALUES:
            raise self.error(
                (), f"expands past {_MAX_VALUES:,} values or {_MAX_DEPTH} levels; check its aliases"
            )
        return counts[id(node)] + 1

    def _plain(self, node: yaml.Node, key: Key) -> Any:
        self.lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            # A value left blank is a slip, and must not pass for null, which lifts a limit.
            return None if node.tag.endswith(":null") and node.value else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]

        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self.error(key, "a key must be a plain word")
            name = name_node.value
            self.lines[(*key, name)] = name_node.start_mark.line + 1
            if name in own:
                raise self.error((*key, name), "given twice; keep one")
            if name == "<<" and isinstance(value_node, yaml.MappingNode):
                merged |= self._plain(value_node, key)
            else:
                own[name] = self._plain(value_node, (*key, name))
        return merged | own


Entry = tuple[Document, Key, object]


def take(mapping: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """Removes `keys` from `mapping` and returns those that it had."""
    return {key: mapping.pop(key) for key in keys if key in mapping}


def require_unique_ids(entries: list[Entry], ids: list[str]) -> None:
    seen = set()
    for (source, at, _), name in zip(entries, ids, strict=True):
        if name in seen:
            raise source.error((*at, "id"), f"{name!r} is used twice; give each its own id")
        seen.add(name)


def _with_names_as_typed(data: Any, typed: Any) -> Any:
    """An odd space at either end of an unquoted name is part of it, as YAML has it."""
    if isinstance(data, list) and isinstance(typed, list) and len(data) == len(typed):
        return list(map(_with_names_as_typed, data, typed))
    if isinstance(data, dict) and isinstance(typed, dict) and data.keys() == typed.keys():
        return {
            key: typed[key] if key in _NAMES else _with_names_as_typed(value, typed[key])
            for key, value in data.items()
        }
    return data


def field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _scalars_as_text(value: object) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _scalars_as_text(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_scalars_as_text(item) for item in value]
    return None if value is None else str(value)
