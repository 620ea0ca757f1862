"""A tree of X3D nodes, and its two spellings: X3D's XML and VRML97."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

# Not allowed in XML, or not encodable as UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# In VRML97 a directional light lights its own group only, but X_ITE makes it global unless told otherwise.
# To VRML97 this whole line is a comment. X_ITE has block comments, and reads the field after one.
_KEEP_TO_GROUP = b"#/* for X_ITE */# global FALSE\n"


@dataclass(frozen=True)
class Node:
    """A field holds a bool, number, tuple of numbers, str, list of str, bytes of ready text, Node or list of Nodes."""

    kind: str
    fields: dict[str, Any] = field(default_factory=dict)
    label: str = ""  # a labelled node is written out once, and referred to after that


def as_xml(node: Node, written: set[str]) -> Iterator[bytes]:
    if node.label in written:
        yield f'<{node.kind} USE="{node.label}"/>\n'.encode()
        return
    yield f"<{node.kind}".encode()
    if node.label:
        written.add(node.label)
        yield f' DEF="{node.label}"'.encode()
    children = []
    for name, value in node.fields.items():
        if nested := _nodes(value):
            children += nested
        elif isinstance(value, bytes):
            yield from (f' {name}="'.encode(), value, b'"')
        else:
            text = str(value).lower() if isinstance(value, bool) else _text(value)
            yield f' {name}="{html.escape(text)}"'.encode()
    yield b">\n"
    for child in children:
        yield from as_xml(child, written)
    yield f"</{node.kind}>\n".encode()


def as_vrml(node: Node, written: set[str]) -> Iterator[bytes]:
    if node.label in written:
        yield f"USE {node.label}\n".encode()
        return
    if node.label:
        written.add(node.label)
        yield f"DEF {node.label} ".encode()
    yield f"{node.kind} {{\n".encode()
    if node.kind == "DirectionalLight":
        yield _KEEP_TO_GROUP
    for name, value in node.fields.items():
        several = isinstance(value, list | bytes)
        yield f"{name} [\n".encode() if several else f"{name} ".encode()
        if nested := _nodes(value):
            for child in nested:
                yield from as_vrml(child, written)
        elif isinstance(value, bytes):
            yield value
        elif isinstance(value, bool):
            yield str(value).upper().encode()
        else:
            yield _text([value] if isinstance(value, str) else value).encode()
        yield b"]\n" if several else b"\n"
    yield b"}\n"


def _nodes(value: Any) -> list[Node]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, Node)]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return _UNPRINTABLE.sub(" ", value)
    if isinstance(value, list):
        return " ".join('"' + _text(item).replace("\\", "\\\\").replace('"', '\\"') + '"' for item in value)
    return " ".join(f"{number:.7g}" for number in (value if isinstance(value, tuple) else (value,)))
