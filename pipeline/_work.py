"""How heavy work is handed out: as deterministic chunks, whose results arrive in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
Task = Callable[..., Arrays]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Runs chunks on local threads. Subclasses add progress, checkpoints and clusters.

    A task is a module-level function, called as `task(item, *shared)`. Its result depends on those
    alone. Items and shared values can be pickled; a shared value may be large and may come again,
    as the same object, in later calls. A stage makes the same calls in the same order on every run.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or core_count()

    def map(self, label: str, task: Task, items: Sequence[Any], *shared: Any) -> Iterator[Arrays]:
        """Each item's result, in order. Only a few results are held at once."""
        with ThreadPoolExecutor(self.threads) as pool:
            pending: deque[Future[Arrays]] = deque()
            for item in items:
                pending.append(pool.submit(task, item, *shared))
                if len(pending) > 3 * self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    def sum(self, label: str, task: Task, items: Sequence[Any], *shared: Any) -> Arrays:
        """The results added up in order, key by key, in float64."""
        total: Arrays = {}
        for result in self.map(label, task, items, *shared):
            for name, values in result.items():
                if name in total:
                    total[name] += values
                else:
                    total[name] = values.astype("float64")
        return total


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """`range(count)` as (start, stop) pairs of at most `size`."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]
