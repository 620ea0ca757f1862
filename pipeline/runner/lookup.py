"""Finding the cache entry that a job's stage would use, or saying why there is none. Nothing here writes."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from pipeline._errors import InputError
from pipeline.readers.files import match_loosely
from pipeline.runner.base import Job, Stage
from pipeline.runner.cache import Manifest, Recipe, Shelf, digest, read_manifest, verify
from pipeline.runner.sources import code_version
from pipeline.runner.store import Damaged


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping) and "." not in name:
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}", item)
    else:
        # As text, which keeps the order of cameras and of overriding patterns.
        yield name, json.dumps(value, ensure_ascii=False)


def recipe_for(job: Job, stage: Stage, keys: Mapping[str, str | None]) -> Recipe:
    settings = dict(pair for name in stage.settings for pair in _flatten(name, job.settings[name]))
    code = code_version(stage.compute.__module__, stage.assets)
    return Recipe(stage.name, code, settings, {name: keys[name] for name in stage.needs})


def key_with_files(stage: Stage, recipe: Recipe, files_read: Mapping[Path, str | None]) -> str:
    """Files count by their names and contents, wherever they lie."""
    settings = dict(recipe.settings)
    for name in stage.path_settings:
        if isinstance(path := json.loads(settings.get(name, "null")), str):
            settings[name] = PureWindowsPath(path).name
    contents = [(path.name, found) for path, found in files_read.items() if found]
    return digest([replace(recipe, settings=settings).key, contents])


def list_files(job: Job, files_read: Mapping[Path, str | None]) -> list[list[Any]]:
    listed = []
    for path, found in files_read.items():
        try:
            relative = os.path.relpath(path.parent.resolve() / path.name, job.path.parent.resolve())
        except ValueError:  # on another drive
            relative = str(path.absolute())
        listed.append([relative, str(path.absolute()), found])
    return listed


class Lookup:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._digests: dict[Path, str | None] = {}

    def _file_digest(self, path: Path) -> str | None:
        if path not in self._digests:
            self._digests[path] = None
            try:
                if path.is_file():
                    with path.open("rb") as file:
                        self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
            except (OSError, ValueError):
                pass
        return self._digests[path]

    def _lookalike_digest(self, path: Path) -> str | None:
        """Readers accept a name in another letter case, so such a file counts as the missing one."""
        try:
            found = match_loosely(path)
        except InputError:
            return "several"
        return self._file_digest(found) if found else None

    def changed_files(self, manifest: Manifest) -> list[str]:
        changes, read = [], {found for _, _, found in manifest.files_read}
        for relative, absolute, before in manifest.files_read:
            path = (self._job.path.parent / relative).resolve()
            now = self._file_digest(path)
            if not now and not before and (lookalike := self._lookalike_digest(path)) not in read:
                now = lookalike
            if now == before:
                # If the job has moved, it may still name the file by its old, absolute path.
                now = self._file_digest(Path(absolute).resolve()) or before
            if now != before:
                changes.append(f"{relative} {'is gone' if not now else 'changed' if before else 'appeared'}")
        return changes

    def find(self, stage: Stage, recipe: Recipe) -> Manifest | None:
        """Raises `Damaged` if the entry is there but cannot be used."""
        shelf = Shelf(self._job.output, stage)
        if stage.reads_files:
            # The key depends on which files get read, and only an earlier reading can tell.
            readable = (item for item in shelf.manifests() if isinstance(item, Manifest))
            manifest = next((item for item in readable if item.recipe == recipe and not self.changed_files(item)), None)
        else:
            manifest = read_manifest(shelf.folder / recipe.key) if (shelf.folder / recipe.key).exists() else None
        if manifest:
            verify(shelf.folder / manifest.key, manifest, thorough=False)
        return manifest

    def why_stale(self, stage: Stage, recipe: Recipe) -> str:
        """What differs from the entry that was used last."""
        last = next(Shelf(self._job.output, stage).manifests(), None)
        if not isinstance(last, Manifest):
            return f"the cache entry {last}" if last else "not computed yet"
        reasons = [
            _setting_change(name, last.recipe.settings.get(name, "unset"), value)
            for name, value in recipe.settings.items()
            if last.recipe.settings.get(name) != value
        ]
        reasons += self.changed_files(last)
        if last.recipe.code != recipe.code:
            reasons.append("the program changed")
        moved = [name for name, key in recipe.upstream.items() if last.recipe.upstream.get(name) != key]
        return "; ".join(reasons + [f"{name} changed" for name in moved[:1]]) or "not computed yet"


def _setting_change(name: str, before: str, after: str) -> str:
    change = f" from {before} to {after}".replace('"', "")
    return f"{name} changed{change if len(change) < 70 else ''}"


@dataclass(frozen=True)
class State:
    stage: Stage
    key: str | None
    stale: str | None  # the reason, or None if cached


def survey(job: Job, stages: Sequence[Stage]) -> list[State]:
    lookup, states = Lookup(job), []
    keys: dict[str, str | None] = {}
    for stage in stages:
        recipe = recipe_for(job, stage, keys)
        key = None if stage.reads_files or None in recipe.upstream.values() else recipe.key
        try:
            manifest = lookup.find(stage, recipe)
            key, stale = (manifest.key, None) if manifest else (key, lookup.why_stale(stage, recipe))
        except Damaged as fault:
            stale = f"the cache entry {fault}"
        if stale and key and any(Shelf(job.output, stage).partial(key).glob("checkpoints/*.bin")):
            stale += "; it will carry on from a checkpoint"
        keys[stage.name] = key
        states.append(State(stage, key, stale))
    return states
