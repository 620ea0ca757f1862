"""The command line, with a real signal sent at a chosen moment: `python -m tests.support.faults FAULT STAGE ...`."""

import ctypes
import os
import signal
import sys
import threading

from pipeline.cli import terminal
from pipeline.cli.main import main


def hang_in_native_code():
    """Like a long kernel: the GIL is free, and Python's own signal handlers do not get to run."""
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    ctypes.CDLL(None).sleep(3600)


def interrupt_a_long_chunk():
    from concurrent.futures import ThreadPoolExecutor

    chunk = ThreadPoolExecutor(1).submit(threading.Event().wait)
    os.kill(os.getpid(), signal.SIGINT)
    chunk.result()


FAULTS = {
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "hang": hang_in_native_code,
    "interrupt": interrupt_a_long_chunk,
    "kill-worker": lambda: os.kill(int(os.environ["WORKER"]), signal.SIGKILL),
}


def run(fault, stage, *words):
    advance, waiting = terminal.Lines.advance, [FAULTS[fault]]

    def advance_into_fault(self, label, done, total):
        from pipeline.runner import checkpoints

        advance(self, label, done, total)
        if fault == "kill":  # it gets no last word, so it can keep only what was written on the clock
            checkpoints.INTERVAL = 0
        if waiting and self._stage == stage and done == 2:
            waiting.pop()()

    terminal.Lines.advance = advance_into_fault
    return main(words)


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
