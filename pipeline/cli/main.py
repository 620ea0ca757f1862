"""The program's entry: exit statuses, one-line errors, and Ctrl-C."""

import gc
import importlib.util
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from pipeline._errors import InputError
from pipeline.cli.arguments import build_parser
from pipeline.cli.terminal import one_line, open_terminal

BAD_INPUT = 2
_GRACE = 0.7  # seconds that the main thread gets to stop by itself
_BLAS_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")
_leaving = threading.Lock()


def _leave(status: int, message: str, close: Callable[[], None]) -> NoReturn:
    """Ends the process without waiting for the chunks that are still running."""
    _leaving.acquire()
    try:
        if checkpoints := sys.modules.get("pipeline.runner.checkpoints"):
            checkpoints.write_all()
        with suppress(OSError):
            close()
            sys.stdout.flush()
        print(message, file=sys.stderr, flush=True)
    finally:
        os._exit(status)


class _Interrupts:
    """Python acts on a signal only between bytecodes, so a thread stands by in case a kernel is running."""

    def __init__(self, close: Callable[[], None]) -> None:
        self._close, self._received, self._raised = close, 0, False
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        signal.set_wakeup_fd(self._writer.fileno())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._raise)
        threading.Thread(target=self._stand_by, daemon=True).start()

    def _raise(self, number: int, frame: object) -> None:
        if not self._raised:  # a second Ctrl-C must not break off the checkpoint
            self._received, self._raised = number, True
            raise KeyboardInterrupt

    def _stand_by(self) -> None:
        while (number := self._reader.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
            pass
        self._received = number
        time.sleep(_GRACE)
        self.leave()

    @property
    def received(self) -> bool:
        return self._received != 0

    def leave(self) -> NoReturn:
        status = 128 + (self._received or signal.SIGINT)
        _leave(status, "Stopped. Run the same command to carry on.", self._close)


def _defer_unused_imports() -> None:
    """SciPy asks for every part of numpy, of which these take a twentieth of a second. They now load on first use."""
    import numpy

    for part in _UNUSED_PARTS_OF_NUMPY:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)


def main(arguments: Sequence[str] | None = None) -> int:
    program = "virtual-lights" if Path(sys.argv[0]).stem == "virtual-lights" else "python -m pipeline"
    try:
        options = build_parser(program).parse_args(arguments)
    except InputError as error:
        print(f"error: {one_line(str(error))}", file=sys.stderr)
        return BAD_INPUT
    options.program = program
    # Chunks already use every core. This works only before numpy loads.
    os.environ.update(dict.fromkeys(_BLAS_LIMITS, "1"))
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "1"  # or it reads the metadata of every installed package
    # Imports make many objects and little garbage, so collect less often.
    gc.set_threshold(500_000)
    terminal = open_terminal()
    interrupts = _Interrupts(terminal.close)
    try:
        _defer_unused_imports()
        from pipeline.cli.commands import COMMANDS

        COMMANDS[options.command](options, terminal)
    except KeyboardInterrupt:
        interrupts.leave()
    except InputError as error:
        _leave(BAD_INPUT, f"error: {one_line(str(error))}", terminal.close)
    except MemoryError:
        advice = "lower mesh.max_vertices, quality or --threads, and run again"
        _leave(BAD_INPUT, f"error: {getattr(options, 'job', program)}: out of memory; {advice}", terminal.close)
    except Exception:
        if interrupts.received:  # libraries wrap KeyboardInterrupt in errors of their own
            interrupts.leave()
        import traceback

        _leave(1, traceback.format_exc().rstrip(), terminal.close)
    terminal.close()
    gc.freeze()  # or the interpreter would walk numba's objects on its way out
    return 0
