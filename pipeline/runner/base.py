"""What a job and a stage are, and what a stage is given to work with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline._work import Workers

if TYPE_CHECKING:
    from pipeline.scene.description import SceneDescription, SceneSettings

Figures = dict[str, Any]  # JSON values that describe a result


@dataclass(frozen=True)
class Job:
    """A checked config. Only `name`, `path` and `output` are public."""

    name: str
    path: Path  # the config or model file; relative paths start from its folder
    output: Path
    settings: Mapping[str, Any]  # the whole config as JSON values, defaults filled in
    scene: "SceneSettings"
    read_description: Callable[[Path], "SceneDescription"]

    def options(self, section: str) -> dict[str, Any]:
        """A section as keyword arguments, with None for `auto`."""
        return {name: None if value == "auto" else value for name, value in self.settings[section].items()}


@dataclass(frozen=True)
class Context:
    job: Job
    inputs: Mapping[str, Any]  # the results of the stages in `Stage.needs`
    workers: Workers
    folder: Path  # where `Stage.outputs` are written
    allocate: Callable[..., Any]  # (shape, dtype) to an array of zeros that lives in the cache entry
    figures: Figures = field(default_factory=dict)  # for the stage to fill; they go into metrics.json
    files_read: dict[Path, str | None] = field(default_factory=dict)  # likewise: SHA-256, or None if missing

    @property
    def quality(self) -> str:
        return str(self.job.settings["quality"])


@dataclass(frozen=True)
class Stage:
    """`compute` imports what it needs when called, so that a cached run loads no kernels."""

    name: str
    compute: Callable[[Context], Any]
    needs: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()  # the top-level config keys that it reads
    outputs: tuple[str, ...] = ()  # files that are copied to the output folder
    assets: tuple[str, ...] = ()  # package folders whose shaders, scripts and templates it uses
    reads_files: bool = False
    path_settings: tuple[str, ...] = ()  # dotted keys that name files; their folders are no part of a cache key
    # Called with this stage's figures and the thread count before any later stage is computed. It may refuse the job.
    admit: Callable[[Job, Figures, int], None] | None = None
    has_kernels: bool = True
