"""Cases, and whole processes measured from outside."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from pipeline.api import load_job
from pipeline.assembly.assemble import load_scene
from pipeline.readers.files import FileReader

ROOT = Path(__file__).parents[2]
_MEMORY_POLL_SECONDS = 0.02


class Failed(Exception):
    """A measurement could not be made."""


@dataclass(frozen=True)
class Case:
    """A config, a model file, or a folder with config.yaml and perhaps a reference CAMERA.exr for each camera."""

    path: Path

    @property
    def name(self):
        return self.path.stem

    @property
    def config(self):
        return self.path / "config.yaml" if self.path.is_dir() else self.path

    def references(self):
        return {file.stem: file for file in sorted(self.path.glob("*.exr"))}

    def scene(self):
        job = load_job(self.config)
        return load_scene(job.scene, job.path.parent, job.read_description, FileReader())


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    output: str
    cpu_seconds: float


def _children_cpu():
    return os.times().children_user + os.times().children_system


def measure(command, environment=None, folder=ROOT):
    """Runs a command to its end. Memory is polled, since a child's own high-water mark starts at its parent's."""
    peak, done = [0], threading.Event()

    def watch(pid):
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            while not done.wait(_MEMORY_POLL_SECONDS):
                peak[0] = max(peak[0], process.memory_info().rss)

    with tempfile.TemporaryFile("w+", errors="replace") as log:
        start, used = time.perf_counter(), _children_cpu()
        words, environment = [str(word) for word in command], os.environ | (environment or {})
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has its bytecode
        process = subprocess.Popen(words, stdout=log, stderr=subprocess.STDOUT, cwd=folder, env=environment)
        threading.Thread(target=watch, args=(process.pid,), daemon=True).start()
        status = process.wait()
        seconds = time.perf_counter() - start
        done.set()
        log.seek(0)
        output = log.read()
    if status:
        raise Failed(f"{' '.join(words)} exited with {status}:\n{output[-1500:]}")
    return Run(seconds, peak[0], output, _children_cpu() - used)


def pipeline(*words):
    return [sys.executable, "-m", "pipeline", *words]


class Bench:
    def __init__(self, options, folder):
        self.options, self.root = options, folder

    def folder(self, case):
        (self.root / case.name).mkdir(parents=True, exist_ok=True)
        return self.root / case.name

    def job(self, case, quality=None):
        """The words that name a case on the command line."""
        quality = quality or self.options.quality
        return [case.config, "--output", self.folder(case), *(["--quality", quality] if quality else [])]

    def bake(self, case, *flags, until="export", quality=None):
        """Every stage from scratch, with the kernels compiled: a run that had to compile one is done again."""
        command = pipeline("run", *self.job(case, quality), "--until", until, "--force", *flags)
        runs = [measure(command) for _ in range(self.options.repeats)]
        if "Compiling kernels" in runs[0].output:
            runs[0] = measure(command)
        return replace(runs[-1], seconds=statistics.median(run.seconds for run in runs))

    def metrics(self, case):
        return json.loads((self.folder(case) / "metrics.json").read_text())

    def stage_times(self, case):
        return ", ".join(f"{name} {stage['seconds']:.1f}" for name, stage in self.metrics(case)["stages"].items())
