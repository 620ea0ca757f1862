"""Writes the three.js module and its example: python -m pipeline.export.three DIR"""

import argparse
from pathlib import Path

from pipeline._errors import InputError
from pipeline.export.bundle import WEB_FOLDER, bundle

_MODULE = "virtual-lights.js"
_EXAMPLE = ("example.html", "example.js")


def write_three_module(folder: Path) -> None:
    """The module is replaced. The example is not, since a user may have built on it."""
    source = WEB_FOLDER / "three"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MODULE).write_text(bundle(source / _MODULE), encoding="utf-8")
        for name in _EXAMPLE:
            if not (folder / name).exists():
                (folder / name).write_bytes((source / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipeline.export.three", description=f"Write {_MODULE} and an example.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    try:
        write_three_module(folder)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print(f"Wrote {folder / _MODULE}. To try it, follow the note at the top of {folder / _EXAMPLE[0]}.")


if __name__ == "__main__":
    main()
