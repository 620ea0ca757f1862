"""Small stages with exact answers, for testing the runner without a bake."""

import hashlib
import logging
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline.runner.base import Job, Stage
from pipeline.runner.progress import Progress
from pipeline.runner.runner import Runner, open_pool

COUNT = 12


def square(item, scale):
    return {"value": np.array([scale * item * item], np.float32)}


def square_slowly(item, scale):
    time.sleep(0.3)
    return square(item, scale)


def read(context):
    path = context.job.path.parent / context.job.settings["source"]["file"]
    context.files_read[path] = hashlib.sha256(path.read_bytes()).hexdigest()
    context.files_read[path.with_suffix(".extra")] = None
    logging.getLogger("pipeline").warning("read with doubts")
    return int(path.read_text())


def solve(context):
    scale = context.inputs["read"] * context.job.settings["solve"]["scale"]
    total = context.workers.sum("adding", square, range(COUNT), scale)["value"]
    table = context.allocate((COUNT,), np.float32)
    for index, result in enumerate(context.workers.map("listing", square, range(COUNT), scale)):
        result["value"] += 1  # a checkpoint must not see this
        table[index] = result["value"][0] - 1
    return {"total": total, "table": table}


def write(context):
    solved = context.inputs["solve"]
    prefix = context.job.settings["write"]["prefix"]
    (context.folder / "answer.txt").write_text(f"{prefix}{solved['total'][0]:.0f} {solved['table'].sum():.0f}")


STAGES = (
    Stage("read", read, settings=("source",), reads_files=True, has_kernels=False),
    Stage("solve", solve, needs=("read",), settings=("solve",), has_kernels=False),
    Stage("write", write, needs=("solve",), settings=("write",), outputs=("answer.txt",), has_kernels=False),
)
NAMES = [stage.name for stage in STAGES]


def answer(number, scale=1, prefix=""):
    total = number * scale * sum(i * i for i in range(COUNT))
    return f"{prefix}{total} {total}"


def job_in(folder, scale=1, prefix="", file="number.txt"):
    settings = {"source": {"file": file}, "solve": {"scale": scale}, "write": {"prefix": prefix}}
    return Job("toy", folder / "toy.yaml", folder / "out", settings, None, None)


def computed_by(job, progress=None, forced=()):
    """Runs the job, and returns the stages that were not cached."""
    progress = progress or Progress()
    with open_pool(2, None, progress) as pool, Runner(job, STAGES, pool, progress) as runner:
        metrics = runner.run(NAMES, forced)
    return [name for name, stage in metrics["stages"].items() if not stage["cached"]]


def _note(folder, name):
    with (Path(folder) / name).open("a") as file:
        file.write(f"{os.getpid()}\n")


@dataclass
class Wrapped:
    values: np.ndarray


def weigh(item, wrapped, folder):
    """Notes which process ran it. Item 7 kills the first worker that takes it, if asked to."""
    _note(folder, f"ran-{item}")
    if item == 7 and (Path(folder) / "kill").exists():
        (Path(folder) / "kill").unlink()
        os.kill(os.getpid(), 9)
    time.sleep(0.03)
    return {"value": wrapped.values[item : item + 1] * 2, "copy": np.array([os.getpid(), id(wrapped.values)])}
