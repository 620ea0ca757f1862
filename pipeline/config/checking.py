"""Validation that fails with one line: the place, the key, the cause and the nearest valid name."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline._errors import InputError
from pipeline.config.document import KeyPath, dotted

Model = TypeVar("Model", bound=BaseModel)

_MAPPING, _LIST = "expected `key: value` pairs", "expected a list, such as [1, 2, 3]"
_PLAIN_CAUSES = {
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), _MAPPING),
    **dict.fromkeys(("tuple_type", "list_type"), _LIST),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "expected a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "expected a number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "expected true or false"),
    "string_type": "expected text",
}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field holds: itself, or in a union, list or mapping."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    arguments = get_args(annotation)
    for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
        yield from _models_in(argument)


def _keys_beside(model: type[BaseModel], location: KeyPath) -> list[str]:
    models = [model]
    for step in location[:-1]:
        tagged = [m for m in models if "type" in m.model_fields and step in get_args(m.model_fields["type"].annotation)]
        fields = [m.model_fields[step] for m in models if isinstance(step, str) and step in m.model_fields]
        models = tagged or [inner for field in fields for inner in _models_in(field.annotation)] or models
    return list(dict.fromkeys(name for m in models for name in m.model_fields))


def _nearest(word: Any, names: Iterable[str], cutoff: float = 0.0) -> str | None:
    return next(iter(difflib.get_close_matches(str(word).lower()[:100], names, 1, cutoff)), None)


def _unknown_key(model: type[BaseModel], location: KeyPath) -> str:
    key, names = location[-1], _keys_beside(model, location)
    if near := _nearest(key, names, 0.6):
        return f"unknown key; did you mean '{near}'?"
    # The right key may be in the wrong section, or wrongly indented.
    homes = [name for name in model.model_fields if key in _keys_beside(model, (name, ""))]
    homes = [f"{name}.{key}" for name in homes if any(_models_in(model.model_fields[name].annotation))]
    if elsewhere := ([str(key)] if key in model.model_fields else homes):
        return f"unknown key here; did you mean {' or '.join(elsewhere)}{' at the top level' * (key in elsewhere)}?"
    return f"unknown key; the keys here are {', '.join(names) or 'none'}"


def _written_path(value: Any, error: ErrorDetails) -> KeyPath:
    """The error's location without the names of union members, which pydantic mixes in."""
    path: list[str | int] = []
    for index, step in enumerate(error["loc"]):
        in_list = isinstance(value, list) and isinstance(step, int) and step < len(value)
        if in_list or (isinstance(value, dict) and step in value):
            path.append(step)
            value = value[step]
        elif error["type"] == "missing" and index == len(error["loc"]) - 1 and isinstance(step, str):
            path.append(step)
    return tuple(path)


def _shown(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    text = repr(value)
    return text if len(text) <= 50 else f"{text[:47]}..."


def _cause(model: type[BaseModel], error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(model, error["loc"])
    if kind == "missing":
        return "this key is required" if isinstance(error["loc"][-1], str) else f"too few values in {_shown(given)}"
    if kind == "union_tag_not_found":
        return "`type` is required"
    if kind == "literal_error" and error["loc"] == ("version",):
        advice = "upgrade it" if isinstance(given, int) and given > 1 else "write `version: 1`"
        return f"this program reads version 1, not {_shown(given)}; " + advice
    if kind in ("literal_error", "union_tag_invalid"):
        given, names = context.get("tag", given), re.findall("'(.*?)'", context.get("expected_tags") or error["msg"])
        near = _nearest(given, names, 0.5)
        return f"{_shown(given)} is not one of {', '.join(names)}" + (f"; did you mean '{near}'?" if near else "")
    if kind == "too_long":
        return f"expected at most {context['max_length']} values, not {context['actual_length']}"
    cause = _PLAIN_CAUSES.get(kind) or error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if isinstance(given, dict) and kind == "value_error":
        return cause
    hint = ""
    if isinstance(given, str):
        hint = "; write numbers with a decimal point and no commas" * bool(re.fullmatch(r"-?\d+(,\d+)+", given))
        hint += "; did you mean 'auto'?" * bool("auto" in cause and _nearest(given, ["auto"], 0.6))
    return f"{cause}, not {_shown(given)}{hint}"


def check(model: type[Model], value: Any, where: Callable[[KeyPath], str]) -> Model:
    try:
        return model.model_validate(value)
    except ValidationError as failure:
        # A misspelt key is also reported as a missing one; the misspelling is the more useful.
        error = min(failure.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden"))
        path = _written_path(value, error)
        raise InputError(": ".join(filter(None, (where(path), dotted(path), _cause(model, error))))) from None
