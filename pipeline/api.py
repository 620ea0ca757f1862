"""The public functions that work on a job."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.config.job import read_job
from pipeline.runner.base import Job
from pipeline.runner.progress import Progress
from pipeline.runner.runner import Runner, open_pool
from pipeline.stages.chain import STAGES, select
from pipeline.stages.pictures import Shot, render_picture

if TYPE_CHECKING:
    from pipeline.render.picture import Picture


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Chunks already use every core, and a threaded BLAS rounds differently on each machine."""
    import scipy.linalg  # noqa: F401  (a library must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


def load_job(
    path: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    quality: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Job:
    """Reads and checks a YAML config, or makes a job of a model file.

    `settings` overrides the config by dotted key, as `--set` does: `{"fit.lights": 2}`.
    """
    return read_job(Path(path), None if output is None else Path(output), quality, list((settings or {}).items()))


def run_job(
    job: Job, *, until: str | None = None, force: bool = False, threads: int | None = None, scheduler: str | None = None
) -> dict[str, Any]:
    """Brings the stages up to date, writes the output folder, and returns the contents of metrics.json."""
    wanted, forced = select(until, None, None, force)
    progress = Progress()
    with (
        _one_blas_thread(),
        open_pool(threads, scheduler, progress) as pool,
        Runner(job, STAGES, pool, progress, threads) as runner,
    ):
        return runner.run(wanted, forced)


def render_job(
    job: Job,
    *,
    camera: str | None = None,
    mode: str = "extended",
    size: tuple[int, int] = (960, 720),
    samples: int | None = None,
    threads: int | None = None,
) -> "Picture":
    """Bakes what the mode lacks, and draws it from a named camera, or else the first.

    The result has two (height, width, 3) float32 arrays: `radiance`, before exposure, and `displayed`, in [0, 1].
    """
    with _one_blas_thread():
        return render_picture(job, Shot(mode, size, samples=samples), camera, Progress(), threads)
