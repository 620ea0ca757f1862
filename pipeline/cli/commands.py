"""What each command does."""

import os
import shlex
import subprocess
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._errors import InputError
from pipeline._modes import FILM_SUFFIXES, PICTURE_SUFFIXES
from pipeline._work import core_count
from pipeline.cli.examples import write_examples
from pipeline.cli.terminal import Lines, duration
from pipeline.config.job import parse_override, read_job
from pipeline.runner.base import Job
from pipeline.runner.lookup import survey
from pipeline.runner.outputs import writing_to
from pipeline.runner.progress import Progress
from pipeline.runner.resources import in_units
from pipeline.runner.runner import Runner, open_pool
from pipeline.stages import pictures
from pipeline.stages.chain import STAGES, select
from pipeline.stages.warmup import start_warmup

if TYPE_CHECKING:
    from pipeline.shading.walkthrough import Walkthrough

_USES = {
    "walkthrough.html": "open this in a browser, or send it to someone",
    "walkthrough.glb": "for glTF viewers and three.js",
    "report.html": "every fit beside the path tracer",
}


def _job(options: Namespace) -> Job:
    return read_job(options.job, options.output, options.quality, [parse_override(text) for text in options.set])


def _command_line(options: Namespace, *words: object) -> str:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"{options.program} {join([str(word) for word in words])}"


def _check_destination(path: Path, suffixes: tuple[str, ...]) -> None:
    """Before the bake, which may be long."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {', '.join(suffixes)}")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if os.path.isdir(path) or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written; choose another place")


def _exported(options: Namespace) -> "Walkthrough | None":
    """The job's file, if that is one of our own exports."""
    if options.job.suffix.lower() != ".glb" or not os.path.isfile(options.job):
        return None
    from pipeline.export.glb_reader import is_walkthrough, read_walkthrough

    if not is_walkthrough(options.job):
        return None
    if options.set or options.quality:
        raise InputError(f"{options.job}: already baked, so --set and --quality cannot change it")
    return read_walkthrough(options.job)


def run(options: Namespace, terminal: Lines) -> None:
    start, job = time.perf_counter(), _job(options)
    wanted, forced = select(options.until, options.start, options.stage, options.force)
    if min(options.threads or core_count(), core_count()) > 1 and not options.scheduler:
        terminal.on_compiling = lambda: start_warmup(wanted)
    with (
        open_pool(options.threads, options.scheduler, terminal) as pool,
        Runner(job, STAGES, pool, terminal, options.threads) as runner,
    ):
        metrics = runner.run(wanted, forced)
    terminal.say("")
    warnings = len(metrics["warnings"])
    count = f", with {warnings} warning{'s' * (warnings > 1)}" if warnings else ""
    terminal.say(f"Done in {duration(time.perf_counter() - start)}{count}.")
    width = len(str(job.output / "walkthrough.html"))
    for name in (name for name in metrics["outputs"] if name in _USES):
        path = job.output / name
        terminal.say(f"  {path!s:<{width}} {in_units(path.stat().st_size):>8}  {_USES[name]}")
    if "export" in wanted:
        terminal.say(
            f"To walk through it in a window: {_command_line(options, 'view', job.output / 'walkthrough.glb')}"
        )
    else:
        terminal.say(f"Stopped after {wanted[-1]}; its figures are in {job.output / 'metrics.json'}.")


def render(options: Namespace, terminal: Lines) -> None:
    _check_destination(options.image, PICTURE_SUFFIXES + FILM_SUFFIXES)
    job, suffix, where = _job(options), options.image.suffix.lower(), (options.threads, options.scheduler)
    shot = pictures.Shot(options.mode, options.size, options.shading, options.highlight, options.samples)
    timing = (options.seconds, options.fps) if suffix in FILM_SUFFIXES else None
    if walkthrough := _exported(options):
        pictures.draw_export(job, walkthrough, shot, options.camera, options.image, timing, terminal, options.threads)
    elif timing:
        pictures.write_film(job, shot, options.camera, options.image, timing, terminal, *where)
    else:
        picture = pictures.render_picture(job, shot, options.camera, terminal, *where, radiance_only=suffix == ".exr")

        from pipeline.render.picture import save_picture

        save_picture(picture, options.image)
    terminal.close()
    terminal.say(f"Wrote {options.image}")


def view(options: Namespace, terminal: Lines) -> None:
    if options.screenshot:
        _check_destination(options.screenshot, (".png",))
    if (walkthrough := _exported(options)) is None:
        job = _job(options)
        walkthrough = pictures.baked_walkthrough(job, options.camera, terminal, options.threads, options.scheduler)

    from pipeline.viewer.desktop import window

    flags = ("camera", "mode", "size", "screenshot", "method", "shading", "highlight", "time_methods")
    window.view(walkthrough, **{name: getattr(options, name) for name in flags})


def status(options: Namespace, terminal: Lines) -> None:
    for state in survey(_job(options), STAGES):
        terminal.say(f"{state.stage.name:<10} {f'stale: {state.stale}' if state.stale else 'cached'}")


def clean(options: Namespace, terminal: Lines) -> None:
    job, count, size = _job(options), 0, 0
    if (job.output / "cache").is_dir():
        with open_pool(1, None, terminal) as pool, Runner(job, STAGES, pool, _NotesOnly(terminal)) as runner:
            count, size = runner.clean(options.all)
    terminal.say(f"Dropped {count} cache {'entry' if count == 1 else 'entries'} ({in_units(size)}) from {job.output}")


class _NotesOnly(Progress):
    def __init__(self, terminal: Lines) -> None:
        self._terminal = terminal

    def note(self, text: str) -> None:
        self._terminal.note(text)


def init(options: Namespace, terminal: Lines) -> None:
    with writing_to(options.folder):
        write_examples(options.folder)
    config = options.folder / "configs" / "teapot.yaml"
    terminal.say(f"Wrote the examples to {options.folder}. Bake one with: {_command_line(options, 'run', config)}")


COMMANDS = {command.__name__: command for command in (run, render, view, status, clean, init)}
