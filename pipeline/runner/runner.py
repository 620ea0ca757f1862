"""Brings a job's stages up to date, computing what the cache lacks and loading only what is needed."""

import json
import logging
import os
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from pipeline._errors import InputError
from pipeline._work import core_count
from pipeline.runner import cache, store
from pipeline.runner.base import Context, Figures, Job, Stage
from pipeline.runner.cache import Manifest, Recipe, Shelf
from pipeline.runner.checkpoints import Checkpoints
from pipeline.runner.lookup import Lookup, key_with_files, list_files, recipe_for, survey
from pipeline.runner.outputs import locked, plain, publish, writing_to
from pipeline.runner.progress import Progress, watching_compilation
from pipeline.runner.store import Damaged
from pipeline.runner.workers import Pool, StageWorkers, Threads

METRICS_VERSION = 1
_cache_log = logging.getLogger("pipeline.cache")  # about this run alone, so never kept with a result


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return True

    logger = logging.getLogger("pipeline")
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


@contextmanager
def open_pool(threads: int | None, scheduler: str | None, progress: Progress) -> Iterator[Pool]:
    if threads is not None and threads < 1:
        raise InputError(f"--threads must be at least 1, not {threads}")
    pool: Pool
    if scheduler is None:
        pool = Threads(threads)
    else:
        from pipeline.runner.cluster import Cluster

        pool = Cluster(scheduler, progress)
    try:
        yield pool
    finally:
        pool.close()


class Runner:
    """Use it in a `with` block, which holds the output folder's lock."""

    def __init__(
        self, job: Job, stages: Sequence[Stage], pool: Pool, progress: Progress, threads: int | None = None
    ) -> None:
        self._job, self._pool, self._progress, self._threads = job, pool, progress, threads
        self._stages = {stage.name: stage for stage in stages}
        self._lookup, self._exit = Lookup(job), ExitStack()
        self._entries: dict[str, Manifest] = {}
        self._results: dict[str, Any] = {}
        self._computed: set[str] = set()
        self._admitted: set[str] = set()

    def __enter__(self) -> "Runner":
        self._exit.enter_context(locked(self._job.output, self._progress))
        self._exit.enter_context(writing_to(self._job.output))
        return self

    def __exit__(self, *error: Any) -> None:
        self._results.clear()
        self._exit.__exit__(*error)

    def run(self, wanted: Sequence[str], forced: Collection[str] = ()) -> dict[str, Any]:
        """Publishes the stages' outputs, and returns what it writes to metrics.json."""
        for index, name in enumerate(wanted):
            if name in forced:
                self._compute(name)
            self.publish(name)
            needed = {need for later in wanted[index + 1 :] for need in self._stages[later].needs}
            self._results = {held: result for held, result in self._results.items() if held in needed}
        metrics = self._metrics(wanted)
        self._publish({"metrics.json": json.dumps(metrics, indent=2).encode() + b"\n"})
        return metrics

    def publish(self, name: str) -> None:
        """Brings a stage up to date, and puts the files that it makes in the output folder."""
        outputs = self._stages[name].outputs
        folder = self._folder(name, self._sound_entry(name) if outputs else self._entry(name))
        self._publish({file: folder / file for file in outputs})

    def figures(self, name: str) -> Figures:
        return self._entry(name).figures

    def result(self, name: str) -> Any:
        self._entry(name)
        if name not in self._results:
            folder = self._folder(name, self._sound_entry(name))
            try:
                self._results[name] = store.load(folder / cache.RESULT)
            except Damaged as fault:
                self._warn(name, fault)
                self._compute(name)
                self._results[name] = store.load(self._folder(name, self._entries[name]) / cache.RESULT)
        return self._results[name]

    def clean(self, everything: bool = False) -> tuple[int, int]:
        """Drops the entries and checkpoints that this job would not use. Returns their number and bytes."""
        stages, keep = list(self._stages.values()), {}
        if not everything:
            for stage in stages:
                if stage.reads_files:  # if that fails, nothing is known to be stale, and nothing is dropped
                    self._entry(stage.name)
            for state in survey(self._job, stages):
                keep[state.stage.name] = f"{state.key}.partial" if state.stale else state.key
        freed = []
        for stage in stages:
            shelf = Shelf(self._job.output, stage)
            freed += [shelf.remove(folder) for folder in shelf.folders() if folder.name != keep.get(stage.name)]
        return sum(size > 0 for size in freed), sum(freed)

    def _folder(self, name: str, manifest: Manifest) -> Path:
        return Shelf(self._job.output, self._stages[name]).folder / manifest.key

    def _warn(self, name: str, fault: Damaged) -> None:
        _cache_log.warning(f"{self._job.output / 'cache' / name}: the cache entry {fault}; computing it again")

    def _recipe(self, name: str) -> Recipe:
        stage = self._stages[name]
        return recipe_for(self._job, stage, {need: self._key(need) for need in stage.needs})

    def _key(self, name: str) -> str:
        return self._entry(name).key if self._stages[name].reads_files else self._recipe(name).key

    def _entry(self, name: str) -> Manifest:
        if name not in self._entries:
            stage, found = self._stages[name], None
            try:
                found = self._lookup.find(stage, self._recipe(name))
            except Damaged as fault:
                self._warn(name, fault)
            if found is None:
                self._compute(name)
            else:
                self._entries[name] = found
                Shelf(self._job.output, stage).mark_used(found.key)
                for message in found.warnings:
                    logging.getLogger("pipeline").warning(message)
                self._progress.stage_finished(name, 0.0, cached=True)
        return self._entries[name]

    def _sound_entry(self, name: str) -> Manifest:
        """The entry, read right through because it is about to be used."""
        manifest = self._entry(name)
        if name not in self._computed:
            try:
                cache.verify(self._folder(name, manifest), manifest, thorough=True)
            except Damaged as fault:
                self._warn(name, fault)
                self._compute(name)
        return self._entries[name]

    def _compute(self, name: str) -> None:
        stage, recipe = self._stages[name], self._recipe(name)
        for need in stage.needs:
            if (admit := self._stages[need].admit) and need not in self._admitted:
                admit(self._job, self.figures(need), self._threads or core_count())
                self._admitted.add(need)
        inputs = {need: self.result(need) for need in stage.needs}
        self._progress.stage_started(name)
        shelf = Shelf(self._job.output, stage)
        partial = shelf.partial(recipe.key)
        checkpoints = Checkpoints(partial / "checkpoints")
        try:
            shelf.remove(partial / "entry")
            (partial / "entry").mkdir(parents=True, exist_ok=True)
            manifest = self._fill(partial / "entry", stage, recipe, inputs, checkpoints)
            if stage.reads_files and (shelf.folder / manifest.key).exists():
                self._warn_if_unreadable(name, shelf.folder / manifest.key)
            shelf.commit(partial / "entry", manifest.key)
        except BaseException:
            # First, to make room on a full disk. Windows keeps a file that is still mapped; the next run deletes it.
            with suppress(OSError):
                shelf.remove(partial / "entry")
            with suppress(OSError):
                checkpoints.write()
                partial.rmdir()
            raise
        finally:
            checkpoints.forget()
        shelf.remove(partial)
        self._entries[name] = manifest
        self._computed.add(name)
        self._results.pop(name, None)
        self._progress.stage_finished(name, manifest.seconds, cached=False)

    def _warn_if_unreadable(self, name: str, folder: Path) -> None:
        try:
            cache.read_manifest(folder)
        except Damaged as fault:
            self._warn(name, fault)

    def _fill(
        self, folder: Path, stage: Stage, recipe: Recipe, inputs: dict[str, Any], checkpoints: Checkpoints
    ) -> Manifest:
        """Later stages load the result from its file, so that a fresh result and a cached one cannot differ."""
        start, blocks = time.perf_counter(), store.Blocks(folder)
        workers = StageWorkers(self._pool, self._progress, self._threads, checkpoints)
        context = Context(self._job, inputs, workers, folder, blocks.allocate)
        watching = watching_compilation(self._progress) if stage.has_kernels else nullcontext()
        with watching, _collecting_warnings() as warnings:
            store.save(folder / cache.RESULT, stage.compute(context), blocks)
        blocks.close()
        key = key_with_files(stage, recipe, context.files_read) if stage.reads_files else recipe.key
        files, contents = list_files(self._job, context.files_read), cache.describe_contents(folder)
        seconds = round(time.perf_counter() - start, 3)
        manifest = Manifest(key, recipe, files, seconds, warnings, plain(context.figures), contents)
        cache.write_manifest(folder, manifest)
        return manifest

    def _publish(self, files: dict[str, Any]) -> None:
        folder = self._job.path.parent
        read = [folder / path for entry in self._entries.values() for path, _, found in entry.files_read if found]
        for target in (self._job.output / name for name in files):
            if target.exists() and any(path.exists() and os.path.samefile(path, target) for path in read):
                raise InputError(f"{target}: this input would be overwritten; choose another --output")
        publish(self._job.output, files)

    def _metrics(self, names: Sequence[str]) -> dict[str, Any]:
        entries, stages = {name: self._entries[name] for name in names}, {}
        for name, entry in entries.items():
            cached = name not in self._computed
            stages[name] = {"seconds": 0.0 if cached else entry.seconds, "cached": cached, "key": entry.key}
        return {
            "version": METRICS_VERSION,
            "stages": stages,
            "outputs": [file for name in names for file in self._stages[name].outputs],
            "warnings": [message for entry in entries.values() for message in entry.warnings],
            **{name: entry.figures for name, entry in entries.items()},
        }
