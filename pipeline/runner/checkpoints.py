"""Finished chunks of an unfinished stage, kept so that the next run can carry on from them."""

import dataclasses
import logging
import threading
import time
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._work import Arrays, Task
from pipeline.runner import store

INTERVAL = 10.0  # seconds between writes; a stage that takes less writes nothing
_MOST_HELD = 128 << 20  # bytes of results waiting to be written

_open: "weakref.WeakSet[Checkpoints]" = weakref.WeakSet()


def _outline(value: Any) -> Any:
    """A cheap summary, the same in every process."""
    if isinstance(value, np.ndarray):
        return value.shape, value.flat[:: value.size // 16 + 1].tobytes()
    if isinstance(value, tuple | list):
        return [_outline(item) for item in value[:64]]
    if dataclasses.is_dataclass(value):
        return [_outline(getattr(value, field.name)) for field in dataclasses.fields(value)]
    return str(value) if isinstance(value, int | float | str | slice | range | np.generic) else type(value).__name__


class Checkpoints:
    """Calls are told apart by their order in the stage, and by an outline of their items as a safeguard.

    `chunks-<call>-<outline>-<first>.bin` holds consecutive results of a map;
    `sum-<call>-<outline>.bin` holds how many results a sum has added, and their total.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._calls = folder, 0
        self._lock = threading.RLock()
        self._chunks: dict[str, tuple[int, list[Arrays]]] = {}
        self._sums: dict[str, tuple[int, Arrays]] = {}
        self._held, self._written = 0, time.monotonic()
        _open.add(self)

    def next_call(self, task: Task, items: Sequence[Any]) -> str:
        self._calls += 1
        ends = (items[0], items[len(items) - 1]) if len(items) else ()
        return f"{self._calls}-{zlib.crc32(repr((task.__name__, len(items), _outline(ends))).encode())}"

    def _read(self, name: str) -> Any:
        path = self._folder / f"{name}.bin"
        try:
            return store.load(path) if path.exists() else None
        except store.Damaged as fault:
            logging.getLogger("pipeline.cache").warning(f"{path}: the checkpoint {fault}; redoing its work")
            return None

    def saved_chunks(self, call: str) -> Iterator[Arrays]:
        count = 0
        while results := self._read(f"chunks-{call}-{count}"):
            count += len(results)
            yield from results

    def saved_sum(self, call: str) -> tuple[int, Arrays]:
        return self._read(f"sum-{call}") or (0, {})

    def add_chunk(self, call: str, index: int, result: Arrays) -> None:
        copy = {name: np.array(values) for name, values in result.items()}  # the caller may change its own
        with self._lock:
            self._chunks.setdefault(call, (index, []))[1].append(copy)
            self._held += sum(values.nbytes for values in copy.values())
            self._write_if_due()

    def set_sum(self, call: str, count: int, total: Arrays) -> None:
        """`total` must not be changed afterwards."""
        with self._lock:
            self._sums[call] = (count, total)
            self._write_if_due()

    def _write_if_due(self) -> None:
        if self._held > _MOST_HELD or time.monotonic() - self._written >= INTERVAL:
            self.write()

    def write(self) -> None:
        with self._lock:
            files: dict[str, Any] = {f"chunks-{call}-{first}": held for call, (first, held) in self._chunks.items()}
            files |= {f"sum-{call}": state for call, state in self._sums.items()}
            for name, value in files.items():
                self._folder.mkdir(exist_ok=True)
                temporary = self._folder / f"{name}.tmp"
                try:
                    store.save(temporary, value)
                    temporary.replace(temporary.with_suffix(".bin"))
                finally:
                    temporary.unlink(missing_ok=True)
            self.forget()

    def forget(self) -> None:
        with self._lock:
            self._chunks, self._sums, self._held, self._written = {}, {}, 0, time.monotonic()


def write_all() -> None:
    """For a process that is about to end. Any thread may call it."""
    for checkpoints in list(_open):
        with suppress(OSError):
            checkpoints.write()
