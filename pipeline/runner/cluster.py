"""Chunks on a dask.distributed cluster, whose workers need share no files with us."""

import functools
import hashlib
import io
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from pipeline._errors import InputError
from pipeline._work import Arrays, Task
from pipeline.runner.progress import Progress
from pipeline.runner.sources import code_version
from pipeline.runner.workers import Wait

CONNECT_SECONDS = 10.0
IDLE_SECONDS = 120.0  # how long a cluster may have no worker that runs
_PAUSED = "workers have paused for lack of memory; raise their --memory-limit and run again to carry on"
_LARGE = 1 << 16  # bytes from which an array travels by itself
_REMEMBERED = 32  # shared values that the cluster keeps between calls
_UNPACKING = threading.Lock()
# The last chunk's parcels. Dask drops a worker's copy whenever it falls idle, and the BVH would be built again.
_IN_USE: dict[str, "_Parcel"] = {}


class _Parcel:
    """Pickled bytes, which Dask does not look into. A worker unpacks them once, however many chunks use them."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._value: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.data,)

    def __sizeof__(self) -> int:
        return len(self.data)

    def unpack(self, arrays: "dict[str, _Parcel]") -> Any:
        if not self._value:
            self._value.append(_Unpacker(self.data, arrays).load())
        return self._value[0]


class _Packer(pickle.Pickler):
    """Sets large arrays aside by content, so that a scene inside several shared values is sent once."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.arrays: dict[str, _Parcel] = {}

    def reducer_override(self, value: Any) -> Any:
        """A kernel goes by name: numba would send its bytecode, to be compiled again without the cache."""
        return value.__qualname__ if type(value).__name__ == "CPUDispatcher" else NotImplemented

    def persistent_id(self, value: Any) -> str | None:
        if type(value) is not np.ndarray or value.nbytes < _LARGE:
            return None
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.arrays[key := _key_of(data)] = _Parcel(data)
        return key


class _Unpacker(pickle.Unpickler):
    def __init__(self, data: bytes, arrays: dict[str, _Parcel]) -> None:
        super().__init__(io.BytesIO(data))
        self._arrays = arrays

    def persistent_load(self, key: str) -> Any:
        return self._arrays[key].unpack({})


def _key_of(data: bytes) -> str:
    return f"parcel-{hashlib.sha256(data).hexdigest()[:32]}"


def _hold(parcel: _Parcel) -> _Parcel:
    return parcel


def _run_chunk(order: _Parcel, keys: list[str], *parcels: _Parcel) -> Arrays:
    """Runs on a worker."""
    module, version, task, item, shared = pickle.loads(order.data)
    if code_version(module) != version:
        raise InputError("a worker has another version of this package; install the same one on every machine")
    by_key = {f"parcel-{key}": parcel for key, parcel in zip(keys, parcels, strict=True)}
    with _UNPACKING:
        by_key = {key: _IN_USE.get(key, parcel) for key, parcel in by_key.items()}
        _IN_USE.clear()
        _IN_USE.update(by_key)
        values = [by_key[key].unpack(by_key) for key in shared]
    result: Arrays = pickle.loads(task)(pickle.loads(item), *values)
    return result


class Cluster:
    def __init__(self, address: str, progress: Progress) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError('--scheduler needs Dask; install it with: pip install "dask[distributed]"') from error
        for name in ("distributed", "distributed.client"):  # their failures come back as one line
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._address, self._progress = address, progress
        self._sent: dict[int, tuple[Any, str, dict[str, Any]]] = {}  # by id: the value, its key, and its futures
        self._idle_since: float | None = None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there; start one with `dask scheduler`") from error

    def _workers(self) -> tuple[dict[str, int], list[str]]:
        """The threads of each worker that runs, and the workers that have paused for lack of memory."""
        with self._explained():
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
        running = {address: info["nthreads"] for address, info in workers.items() if info["status"] == "running"}
        return running, [address for address, info in workers.items() if info["status"] == "paused"]

    @property
    def slots(self) -> int:
        running, paused = self._workers()
        count = sum(running.values())
        if count:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
            lack = " with memory to spare" if paused else ""
            self._progress.note(f"Waiting for a worker{lack}; start one with `dask worker {self._address}`")
        elif time.monotonic() - self._idle_since > IDLE_SECONDS:
            if paused:
                raise InputError(f"{self._address}: {_PAUSED}")
            raise InputError(f"{self._address}: the cluster has no workers; start some and run again to carry on")
        return max(count, 2)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                yield
        except InputError as error:
            raise InputError(f"{self._address}: {error}") from error
        except KilledWorker as error:
            raise InputError(f"{self._address}: workers keep dying on one chunk; give them more memory") from error
        except Exception as error:
            lost = isinstance(error, CancelledError | OSError) or self._client.status != "running"
            if lost:
                raise InputError(f"{self._address}: lost the scheduler; run again to carry on") from error
            if isinstance(error, ImportError) or "deserialization of the task graph" in str(error):
                raise InputError(f"{self._address}: install this package on the scheduler and every worker") from error
            raise

    def _send(self, value: Any) -> tuple[str, dict[str, Any]]:
        """As tasks rather than scattered data, so that the scheduler can replace what a dead worker held."""
        sent = self._sent.pop(id(value), None)
        if sent is None:
            packer = _Packer(file := io.BytesIO())
            packer.dump(value)
            parcels = packer.arrays | {(key := _key_of(file.getvalue())): _Parcel(file.getvalue())}
            held = {name: future for _, _, futures in self._sent.values() for name, future in futures.items()}
            for name in parcels.keys() - held.keys():
                held[name] = self._client.submit(_hold, parcels[name], key=name)
            sent = (value, key, {name: held[name] for name in parcels})
        self._sent[id(value)] = sent
        if len(self._sent) > _REMEMBERED:
            del self._sent[next(iter(self._sent))]
        return sent[1:]

    def bind(self, task: Task, shared: tuple[Any, ...]) -> Callable[[Any], Wait]:
        with self._explained():
            sent = [self._send(value) for value in shared]
        futures = {name: future for _, needed in sent for name, future in needed.items()}
        keys = [name.removeprefix("parcel-") for name in futures]  # Dask would take a bare key for its value
        head = (task.__module__, code_version(task.__module__), pickle.dumps(task))

        def start(item: Any) -> Wait:
            order = _Parcel(pickle.dumps((*head, pickle.dumps(item), [key for key, _ in sent])))

            def submit(**placement: Any) -> Any:
                with self._explained():
                    return self._client.submit(_run_chunk, order, keys, *futures.values(), pure=False, **placement)

            return functools.partial(self._wait, submit(), submit, set(futures))

        return start

    def _wait(self, future: Any, submit: Callable[..., Any], parcels: set[str]) -> Arrays:
        """Dask may leave tasks with a paused worker for good, so a chunk that lies there is started again."""
        last_free = time.monotonic()
        while True:
            with self._explained(), suppress(TimeoutError):
                result: Arrays = future.result(timeout=2)
                return {name: np.require(values, requirements="W") for name, values in result.items()}
            _ = self.slots  # gives up if the workers stay away
            running, paused = self._workers()
            with self._explained():
                stranded = {key for keys in self._client.processing(paused).values() for key in keys} if paused else ()
            if running and future.key in stranded:
                future = submit(workers=list(running), allow_other_workers=True)
            if parcels.isdisjoint(stranded):
                last_free = time.monotonic()
            elif time.monotonic() - last_free > IDLE_SECONDS:
                raise InputError(f"{self._address}: {_PAUSED}")

    def close(self) -> None:
        self._sent.clear()
        with suppress(Exception):
            self._client.close(timeout=1)
