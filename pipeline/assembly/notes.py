"""Tells the user what was guessed or repaired."""

from pathlib import Path

from pipeline.readers.model import warn


class Notes:
    """One line for each kind of guess or repair, on the terminal now and in the report later."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self.lines: list[str] = []

    def record(self, what: str, override: str) -> None:
        """For the report alone: what nearly every model needs is not worth a warning."""
        self.lines.append(f"{what}; {override}")

    def tell(self, what: str, override: str) -> None:
        self.record(what, override)
        warn(f"{self._file}: {self.lines[-1]}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
