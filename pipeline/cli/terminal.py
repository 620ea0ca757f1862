"""Progress and warnings on a terminal, or as plain lines anywhere else."""

import io
import logging
import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from pipeline.runner.progress import Progress

if TYPE_CHECKING:
    import rich.progress

_LINE_INTERVAL = 5.0  # seconds between plain progress lines


def one_line(text: str) -> str:
    """Names come from users' files, and must not break the line or steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Lines(Progress):
    """Progress goes to standard output; warnings go to standard error."""

    def __init__(self) -> None:
        self._stage, self._announced = "", False
        self._printed = time.monotonic()
        self._began = (0.0, 0)  # when the current set of chunks started, and how many were done by then
        self._last = ("", 0, 0)
        self.on_compiling: Callable[[], None] = lambda: None  # called once, when the first kernel is compiled

    def say(self, text: str, error: bool = False) -> None:
        stream = sys.stderr if error else sys.stdout
        try:
            print(one_line(text), file=stream, flush=True)
        except BrokenPipeError:  # the reader has gone, as `head` does; the bake is still wanted
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    def note(self, text: str) -> None:
        self.say(text)

    def compiling(self) -> None:
        if not self._announced:
            self._announced = True
            self.note("Compiling kernels for this machine. This takes about a minute, and happens only once.")
            self.on_compiling()

    def stage_started(self, name: str) -> None:
        self._stage = name

    def stage_finished(self, name: str, seconds: float, cached: bool) -> None:
        self._stage, self._printed = "", time.monotonic()
        self.say(f"{name:<10} {'cached' if cached else duration(seconds)}")

    def advance(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if self._last != (label, done - 1, total):
            self._began = (now, done)
            if done:
                self.note(f"{self._stage:<10} {label}: carrying on from a checkpoint at {done} of {total}")
        self._last = (label, done, total)
        start, first = self._began
        left = f", {duration((now - start) * (total - done) / (done - first))} left" if done > first else ""
        self._show(label, done, total, left)

    def _show(self, label: str, done: int, total: int, left: str) -> None:
        if time.monotonic() - self._printed >= _LINE_INTERVAL and done < total:
            self._printed = time.monotonic()
            self.say(f"{self._stage:<10} {label}: {100 * done // total}%{left}".strip())


class Bars(Lines):
    def __init__(self) -> None:
        super().__init__()
        self._bar: rich.progress.Progress | None = None

    def say(self, text: str, error: bool = False) -> None:
        if self._bar and (not error or sys.stderr.isatty()):
            self._bar.console.print(one_line(text), markup=False, highlight=False, emoji=False, soft_wrap=True)
        else:
            super().say(text, error)

    def stage_started(self, name: str) -> None:
        super().stage_started(name)
        self._show("", 0, 0, "")

    def stage_finished(self, name: str, seconds: float, cached: bool) -> None:
        self.close()
        super().stage_finished(name, seconds, cached)

    def _show(self, label: str, done: int, total: int, left: str) -> None:
        from rich.progress import BarColumn, Progress, TextColumn

        if self._bar is None:
            columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[left]}")
            self._bar = Progress(*columns, transient=True, redirect_stdout=False, redirect_stderr=False)
            self._bar.add_task("", total=None, left="")
            self._bar.start()
        # Between sets of chunks there is nothing to count, and the bar pulses.
        counting, task = done < total, self._bar.tasks[0]
        task.total = total if counting else None
        self._bar.update(
            task.id,
            description=one_line(f"{self._stage:<10} {label if counting else ''}"),
            completed=done if counting else 0,
            left=f"{100 * done // total}%{left}" if counting else "",
        )

    def close(self) -> None:
        bar, self._bar = self._bar, None
        if bar:
            bar.stop()


class _Warnings(logging.Handler):
    def __init__(self, terminal: Lines) -> None:
        super().__init__(logging.WARNING)
        self._terminal = terminal
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            self._terminal.say(f"warning: {message}", error=True)


def open_terminal() -> Lines:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows pipe cannot encode every name
    terminal = Bars() if sys.stdout.isatty() and os.environ.get("TERM") != "dumb" else Lines()
    logger = logging.getLogger("pipeline")
    logger.addHandler(_Warnings(terminal))
    logger.propagate = False
    return terminal
