"""Pictures of a job: baking what a mode lacks, and then drawing it."""

import difflib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._errors import InputError
from pipeline._modes import BAKED_MODES, MODES
from pipeline._work import Workers
from pipeline.runner.base import Job
from pipeline.runner.progress import Progress, watching_compilation
from pipeline.runner.resources import require_memory
from pipeline.runner.runner import Runner, open_pool
from pipeline.runner.workers import StageWorkers
from pipeline.stages.chain import STAGES
from pipeline.stages.memory import picture_memory

if TYPE_CHECKING:
    from pipeline.render.picture import Picture
    from pipeline.scene.types import Camera, Scene
    from pipeline.shading.walkthrough import Walkthrough

_DEFAULT_SAMPLES = 256


@dataclass(frozen=True)
class Shot:
    mode: str
    size: tuple[int, int]
    shading: str | None = None
    highlight: str | None = None
    samples: int | None = None

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise InputError(f"there is no mode '{self.mode}'; choose from {', '.join(MODES)}")
        if min(self.size) < 1 or (self.samples is not None and self.samples < 1):
            raise InputError("a picture's width, height and samples must each be at least 1")


def _camera_indices(file: Path, names: list[str], wanted: str | None, several: bool) -> list[int]:
    if wanted is None:
        return list(range(len(names) if several else 1))
    chosen = [name.strip() for name in wanted.split(",")] if several and wanted not in names else [wanted]
    for name in chosen:
        if name not in names:
            near = "".join(f" did you mean '{match}'?" for match in difflib.get_close_matches(name, names, 1))
            raise InputError(f"{file}: there is no camera '{name}';{near} the cameras are {', '.join(names)}")
    return [names.index(name) for name in chosen]


def _choose_cameras(job: Job, runner: Runner, wanted: str | None, several: bool = False) -> list[int]:
    """Indices into the scene's cameras. It needs the scene alone, so a wrong name is refused before the bake."""
    return _camera_indices(job.path, runner.figures("scene")["cameras"], wanted, several)


def _pick(cameras: Sequence["Camera"], runner: Runner, indices: list[int]) -> list["Camera"]:
    by_name, names = {camera.name: camera for camera in cameras}, runner.figures("scene")["cameras"]
    return [by_name[names[index]] for index in indices]


def _automatic_exposure(runner: Runner, scene: "Scene", view: "Camera") -> float:
    """The one that the baked modes use. Only a building's several views need the whole bake for it."""
    if scene.guide.rooms and len(scene.cameras) > 1:
        return float(runner.figures("fit")["view_exposures"][view.name])
    return float(runner.figures("radiosity")["auto_exposure"])


@contextmanager
def _session(
    job: Job, progress: Progress, threads: int | None, scheduler: str | None
) -> Iterator[tuple[Runner, Workers]]:
    """The runner is not entered yet: callers hold the lock while they load, and not while they draw."""
    with open_pool(threads, scheduler, progress) as pool:
        yield Runner(job, STAGES, pool, progress, threads), StageWorkers(pool, progress, threads)


def render_picture(
    job: Job,
    shot: Shot,
    camera: str | None,
    progress: Progress,
    threads: int | None = None,
    scheduler: str | None = None,
    radiance_only: bool = False,
) -> "Picture":
    """With `radiance_only`, path tracing skips the bake that an automatic exposure would need."""
    require_memory(job, picture_memory(shot.size), "lower --size")
    with _session(job, progress, threads, scheduler) as (runner, workers):
        with runner:
            indices = _choose_cameras(job, runner, camera)
            if shot.mode in BAKED_MODES:
                walkthrough = runner.result("fit").walkthrough
                (view,) = _pick(walkthrough.cameras, runner, indices)
            else:
                shown, scene = job.options("display"), runner.result("scene")
                view, exposure = scene.cameras[indices[0]], shown["exposure"]
                if exposure is None and not (radiance_only and shot.mode == "pathtraced"):
                    exposure = _automatic_exposure(runner, scene, view)
                view = replace(view, exposure=None)
                solved = [runner.result(name) for name in ("radiosity", "gather")] if shot.mode == "gather" else []

        with watching_compilation(progress):
            if shot.mode in BAKED_MODES:
                from pipeline.render.baked import render_baked

                return render_baked(walkthrough, view, shot.mode, shot.size, workers, shot.shading, shot.highlight)

            from pipeline.render.picture import Picture
            from pipeline.shading.display import Display

            display = Display(exposure or 1.0, shown["tonemap"])
            if shot.mode == "gather":
                from pipeline.render.gathered import render_gathered

                return render_gathered(scene, solved[0], solved[1], display, view, shot.size, workers)

            from pipeline.render.pathtracer import path_trace

            radiance = path_trace(scene, view, shot.size, workers, shot.samples or _DEFAULT_SAMPLES)
            return Picture.from_radiance(radiance, display)


def write_film(
    job: Job,
    shot: Shot,
    cameras: str | None,
    path: Path,
    timing: tuple[float, int],
    progress: Progress,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """`cameras` are names between commas, or None for all; `timing` is seconds and frames a second."""
    if shot.mode not in BAKED_MODES:
        raise InputError(f"{path}: a film cannot be made in mode {shot.mode}; choose from {', '.join(BAKED_MODES)}")
    require_memory(job, picture_memory(shot.size), "lower --size")
    with _session(job, progress, threads, scheduler) as (runner, workers):
        with runner:
            indices = _choose_cameras(job, runner, cameras, several=True)
            walkthrough = runner.result("fit").walkthrough
            stops = _pick(walkthrough.cameras, runner, indices)

        from pipeline.render.film import render_film

        with watching_compilation(progress):
            render_film(walkthrough, stops, shot.mode, shot.size, workers, path, *timing, shot.shading, shot.highlight)


def draw_export(
    job: Job,
    walkthrough: "Walkthrough",
    shot: Shot,
    cameras: str | None,
    path: Path,
    timing: tuple[float, int] | None,
    progress: Progress,
    threads: int | None,
) -> None:
    """Writes a picture of the job's file, which is baked already; or with `timing`, as in `write_film`, a film."""
    from pipeline.render.baked import render_baked
    from pipeline.render.film import render_film
    from pipeline.render.picture import save_picture

    if shot.mode not in BAKED_MODES:
        raise InputError(
            f"{job.path}: already baked, so it has no mode {shot.mode}; choose from {', '.join(BAKED_MODES)}"
        )
    require_memory(job, picture_memory(shot.size), "lower --size")
    indices = _camera_indices(job.path, [camera.name for camera in walkthrough.cameras], cameras, timing is not None)
    stops, styles = [walkthrough.cameras[index] for index in indices], (shot.shading, shot.highlight)
    with _session(job, progress, threads, None) as (_, workers), watching_compilation(progress):
        if timing:
            render_film(walkthrough, stops, shot.mode, shot.size, workers, path, *timing, *styles)
        else:
            save_picture(render_baked(walkthrough, stops[0], shot.mode, shot.size, workers, *styles), path)


def baked_walkthrough(
    job: Job, camera: str | None, progress: Progress, threads: int | None, scheduler: str | None
) -> "Walkthrough":
    """Also exports it, so that there is a page to open where there is no screen."""
    with _session(job, progress, threads, scheduler) as (runner, _), runner:
        _choose_cameras(job, runner, camera)
        runner.publish("export")
        walkthrough: Walkthrough = runner.result("fit").walkthrough
        return walkthrough
