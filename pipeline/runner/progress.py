"""How a run tells whoever is watching what it is doing."""

from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Says nothing. The command line has subclasses that do."""

    def stage_started(self, name: str) -> None:
        pass

    def stage_finished(self, name: str, seconds: float, cached: bool) -> None:
        pass

    def advance(self, label: str, done: int, total: int) -> None:
        """Called when a set of chunks starts, with those that a checkpoint holds, and then after each chunk."""

    def note(self, text: str) -> None:
        """Any thread may call this."""

    def compiling(self) -> None:
        """Any thread may call this, once for each function compiled."""

    def close(self) -> None:
        """Gives the terminal back."""


@contextmanager
def watching_compilation(progress: Progress) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            progress.compiling()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
