"""A job from a config or a model file, with the command line's overrides."""

import difflib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline._errors import InputError
from pipeline.config import document
from pipeline.config.checking import check
from pipeline.config.document import Document, KeyPath
from pipeline.config.settings import Config
from pipeline.runner.base import Job
from pipeline.scene.description import SceneDescription


def read_description(path: Path) -> SceneDescription:
    found = document.read(path)
    return check(SceneDescription, found.value, found.where)


def parse_override(text: str) -> tuple[str, Any]:
    """`key.path=value`, with the value in YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected key.path=value, such as fit.lights=4")
    return key.strip(), document.parse(value, f"--set {key}").value


def _with_value(tree: Any, steps: Sequence[str], value: Any, key: str) -> Any:
    """A changed copy: YAML aliases make parts of a tree the same object."""
    if not steps:
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    step, *rest = steps
    if isinstance(tree, list):
        if not step.isdecimal() or int(step) > len(tree):
            raise InputError(f"--set {key}: '{step}' is not an index into a list of {len(tree)}")
        index = int(step)
        return [*tree[:index], _with_value([*tree, None][index], rest, value, key), *tree[index + 1 :]]
    if tree is None and step == "0":
        return [_with_value(None, rest, value, key)]
    tree = tree if isinstance(tree, dict) else {}
    return tree | {step: _with_value(tree.get(step), rest, value, key)}


def _steps(key: str) -> list[str]:
    """Blender's names have dots, as in scene.materials.Wood.001.color, but a material's own keys have none."""
    steps = key.split(".")
    if steps[:1] == ["scene"] and len(steps) > 4 and steps[1] in ("materials", "objects", "cameras"):
        last = max(index for index, step in enumerate(steps) if not step.isdecimal())
        return [*steps[:2], ".".join(steps[2:last]), *steps[last:]] if last > 2 else steps
    return steps


def _read_config(path: Path) -> Document:
    if not os.path.exists(path):
        names = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        near = "".join(f"; did you mean {name}?" for name in difflib.get_close_matches(path.name, names, 1, 0.75))
        raise InputError(f"{path}: no such file{near}")
    if not path.is_file():
        raise InputError(f"{path}: not a file; give a YAML config or a model file")
    model = Document(str(path), {"scene": {"file": path.name}})
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        return model
    found = document.read(path)
    if not isinstance(found.value, dict):
        raise InputError(f"{path}: expected a config, which has at least `scene:` with `file:` under it")
    return model if "shapes" in found.value and "scene" not in found.value else found


def read_job(path: Path, output: Path | None, quality: str | None, overrides: Sequence[tuple[str, Any]] = ()) -> Job:
    found = _read_config(path)
    changes = [*overrides, *([("quality", quality)] if quality else [])]
    tree = found.value
    for key, value in changes:
        tree = _with_value(tree, _steps(key), value, key)

    def where(keys: KeyPath) -> str:
        failed = f"{document.dotted(keys)}."
        inside = any(failed.startswith(f"{key}.") for key, _ in changes)
        above = keys not in found.lines and any(key.startswith(failed) for key, _ in changes)
        return f"{path} with --set" if inside or above else found.where(keys)

    config = check(Config, tree, where)
    settings = _plain(config.model_dump(mode="json", warnings=False))
    return Job(path.stem, path, output or Path("outputs") / path.stem, settings, config.scene, read_description)


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Writing a default out must not change a key, so the scene's 1 and 1.0 become the same."""

    def floats(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: floats(item) for key, item in value.items()}
        if isinstance(value, list):
            return [floats(item) for item in value]
        return float(value) if type(value) is int else value

    return settings | {"scene": floats(settings["scene"])}
