"""Workers that report progress, keep checkpoints, and can stop without waiting for a chunk."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from pipeline._work import Arrays, Task, Workers, core_count
from pipeline.runner.checkpoints import Checkpoints
from pipeline.runner.progress import Progress

Wait = Callable[[], Arrays]


class Pool(Protocol):
    """Somewhere to run chunks."""

    @property
    def slots(self) -> int:
        """How many run at once."""

    def bind(self, task: Task, shared: tuple[Any, ...]) -> Callable[[Any], Wait]:
        """A function that starts one item, and returns a function that waits for its result."""

    def close(self) -> None:
        """Drops the chunks that have not started, and does not wait for the rest."""


class Threads:
    def __init__(self, count: int | None) -> None:
        self.slots = count or core_count()
        self._executor = ThreadPoolExecutor(self.slots, thread_name_prefix="chunk")

    def bind(self, task: Task, shared: tuple[Any, ...]) -> Callable[[Any], Wait]:
        return lambda item: self._executor.submit(task, item, *shared).result

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class StageWorkers(Workers):
    def __init__(
        self, pool: Pool, progress: Progress, threads: int | None = None, checkpoints: Checkpoints | None = None
    ) -> None:
        super().__init__(threads)
        self._pool, self._progress, self._checkpoints = pool, progress, checkpoints

    def _run(self, label: str, task: Task, items: Sequence[Any], shared: Any, first: int) -> Iterator[Arrays]:
        count = len(items)
        if first == count:
            return
        self._progress.advance(label, first, count)
        start, window = self._pool.bind(task, shared), 3 * self._pool.slots
        pending: deque[Wait] = deque()
        for index in range(first, count):
            while len(pending) < min(window, count - index):
                pending.append(start(items[index + len(pending)]))
            result = pending.popleft()()
            self._progress.advance(label, index + 1, count)
            yield result

    def map(self, label: str, task: Task, items: Sequence[Any], *shared: Any) -> Iterator[Arrays]:
        if self._checkpoints is None:
            yield from self._run(label, task, items, shared, 0)
            return
        call, done = self._checkpoints.next_call(task, items), 0
        for result in self._checkpoints.saved_chunks(call):
            done += 1
            yield result
        for index, result in enumerate(self._run(label, task, items, shared, done), done):
            self._checkpoints.add_chunk(call, index, result)
            yield result

    def sum(self, label: str, task: Task, items: Sequence[Any], *shared: Any) -> Arrays:
        if self._checkpoints is None:
            return super().sum(label, task, items, *shared)
        call = self._checkpoints.next_call(task, items)
        done, total = self._checkpoints.saved_sum(call)
        for count, result in enumerate(self._run(label, task, items, shared, done), done + 1):
            # Never in place: an interrupt may save the last total at any moment.
            total = total | {k: total[k] + v if k in total else v.astype("float64") for k, v in result.items()}
            self._checkpoints.set_sum(call, count, total)
        return {name: values.copy() for name, values in total.items()}
