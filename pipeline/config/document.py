"""YAML to plain values, with YAML 1.2's numbers, no repeated keys, no tags, and limits on size."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pipeline._errors import InputError
from pipeline.readers.text import decode_text

MAX_BYTES = 8 << 20
MAX_VALUES = 500_000  # with every alias counted in full
MAX_DEPTH = 50

KeyPath = tuple[str | int, ...]

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,99}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9][0-9_]*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# What word processors and web pages put in place of a space, a minus sign and quotes.
_TYPOGRAPHY = [
    (re.compile(r"(?m)^[ \u00a0]+|(?<=[:,\-])[ \u00a0]+|[ \u00a0]+$"), lambda found: " " * len(found[0])),
    (re.compile(r"(?<=[\s\[,])\u2212(?=[.\d])"), lambda found: "-"),
]


@dataclass(frozen=True)
class Document:
    source: str
    value: Any
    lines: dict[KeyPath, int] = field(default_factory=dict)

    def where(self, path: KeyPath) -> str:
        """`file:line` of the nearest thing that is written down."""
        known = (self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines)
        return next((f"{self.source}:{line}" for line in known), self.source)


class _Spelt:
    """A number that prints as it was written, for where a name is wanted: an object called 007 or 1.10."""

    text: str

    def __str__(self) -> str:
        return self.text


class _Integer(_Spelt, int):
    pass


class _Float(_Spelt, float):
    pass


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: yaml.ScalarEvent) -> Any:
    """Unlike YAML 1.1: 1e6 is a number, 010 is ten, and `no`, 1:30 and dates are text."""
    text = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return text
    if _FLOAT.fullmatch(text):
        number = (_Integer if _INTEGER.fullmatch(text) else _Float)(text.replace("_", ""))
        number.text = text
        return number
    return _WORDS.get(text.lower(), text)


class _Builder:
    """Builds from the parser's events, so that a limit is met before the rest is even read."""

    def __init__(self, text: str, source: str) -> None:
        self._events, self._source = yaml.parse(text, _PARSER), source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self.lines: dict[KeyPath, int] = {}

    def _fail(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{_line(event)}: {cause}")

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, ())) is not None:
                if found is not None:
                    raise self._fail(event, "a second YAML document starts here; remove the `---` before it")
                found = value
        return found

    def _node(self, event: Any, path: KeyPath) -> Any:
        before, value = self._count, None
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fail(event, f"*{event.anchor} names no earlier &anchor; put a pattern in quotes")
            value, size = self._anchors[str(event.anchor)]
            self._count += size
        elif event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            raise self._fail(event, f"the tag {event.tag} is not allowed")
        elif len(path) > MAX_DEPTH:
            raise self._fail(event, f"nested more than {MAX_DEPTH} deep, which is the limit")
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        else:
            value = self._mapping(path) if isinstance(event, yaml.MappingStartEvent) else self._sequence(path)
        self._count += 1
        if self._count > MAX_VALUES:
            raise self._fail(event, f"more than {MAX_VALUES:,} values with aliases expanded, which is the limit")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[(*path, len(items))] = _line(event)
            items.append(self._node(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fail(event, "a key must be a name; put a pattern in quotes")
            here = (*path, event.value)
            if event.value in own:
                raise self._fail(event, f"{dotted(here)} is given twice; the first is on line {self.lines[here]}")
            self.lines[here] = _line(event)
            own[event.value] = self._node(next(self._events), here)
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._fail(event, "<< must merge a mapping")
            own = defaults | own
        return own


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def _hint(line: str) -> str:
    if "\t" in line:
        return "; indent with spaces, not tabs"
    if line.startswith("```"):
        return "; delete the lines of backticks, which are Markdown's"
    if re.search(r'"[^"]*\\', line):
        return "; write a path with backslashes in single quotes"
    return "; put a pattern in quotes" if "*" in line else ""


def parse(text: str, source: str) -> Document:
    if not text.isascii():
        for pattern, replacement in _TYPOGRAPHY:
            text = pattern.sub(replacement, text)
    try:
        builder = _Builder(text, source)
        return Document(source, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = _hint("".join(text.split("\n")[line : line + 1]))
        raise InputError(f"{source}:{line + 1}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def read(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES >> 20} MB, which is the limit for YAML")
    return parse(decode_text(data, path), str(path))
