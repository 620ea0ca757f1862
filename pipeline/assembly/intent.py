"""What the user has said outright, which no guess or repair may touch."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from pipeline.assembly.edits import names_of, select
from pipeline.assembly.layout.doors import named_as_door
from pipeline.readers.model import Model, Part
from pipeline.scene.description import SceneDescription, SceneSettings
from pipeline.scene.types import Array, Scene


class Intent:
    """Its masks are by object. They go by name, so they hold while repairs split and drop objects."""

    def __init__(
        self, scene: Scene, parts: Sequence[Part], model: Model, settings: SceneSettings, yaml: SceneDescription | None
    ) -> None:
        """`parts` has one for each of the scene's objects, and `yaml` is the scene's description, if it has one."""
        self._parts = {item.name: part for item, part in zip(scene.objects, parts, strict=True)}
        self._settings, self._yaml = settings, yaml
        self._names = {name for part in parts for name in names_of(part)}
        self.lists_doors = settings.doors is not None
        self._doors = model.doors if settings.doors is None else self._matching(settings.doors, self._names)

        written = [*settings.materials.values(), *settings.objects.values(), *(yaml.materials.values() if yaml else ())]
        surroundings = [settings, yaml] if yaml else [settings]
        self._config_states_light = (
            any(x.sky is not None or x.lights for x in surroundings)
            or any(any(material.emission or ()) for material in written)
            or (settings.lamp_scale, settings.emission_scale) != (1, 1)
        )
        self.light = self._config_states_light or model.stated.sky is not None

    def states_picture(self, scene: Scene) -> bool:
        """Whoever set the light for given cameras has judged the materials under it."""
        return self._config_states_light and bool(scene.cameras)

    def sides(self, scene: Scene) -> Array:
        flipped = self._matching(self._settings.flip, self._names)
        flipped |= {x.name or _default_name(x) for x in (self._yaml.shapes if self._yaml else ()) if x.flip}
        return self._marked(scene, lambda part: not flipped.isdisjoint(names_of(part))) | self._set(scene, "two_sided")

    def colors(self, scene: Scene) -> Array:
        return self._set(scene, "color")

    def doors(self, scene: Scene) -> Array:
        def is_door(part: Part) -> bool:
            by_name = not self.lists_doors and named_as_door((part.name, *part.aliases))
            return by_name or not self._doors.isdisjoint(names_of(part))

        return self._marked(scene, is_door)

    def _set(self, scene: Scene, key: str) -> Array:
        """Objects for whose material the config or the YAML scene gives this key."""
        materials, objects, described = (
            [name for name, edit in edits.items() if getattr(edit, key) is not None]
            for edits in (self._settings.materials, self._settings.objects, self._yaml.materials if self._yaml else {})
        )
        paints = self._matching(materials, {part.material.name for part in self._parts.values()}).union(described)
        things = self._matching(objects, self._names)
        return self._marked(scene, lambda part: part.material.name in paints or not things.isdisjoint(names_of(part)))

    def _marked(self, scene: Scene, test: Callable[[Part], bool]) -> Array:
        return np.array([item.name in self._parts and test(self._parts[item.name]) for item in scene.objects])

    @staticmethod
    def _matching(patterns: Iterable[str], names: set[str]) -> set[str]:
        return {name for pattern in patterns for name in select(pattern, names)}


def _default_name(shape: object) -> str:
    return Path(getattr(shape, "file", "")).stem or getattr(shape, "type", "")
