"""The example configs and scenes that `init` writes."""

from pathlib import Path

from pipeline._errors import InputError
from pipeline.runner.sources import PACKAGE


def write_examples(folder: Path) -> None:
    """Never overwrites: if a file there has been edited, nothing is written."""
    # A wheel carries them inside the package; a checkout has them beside it.
    root = PACKAGE / "examples" if (PACKAGE / "examples").is_dir() else PACKAGE.parent
    sources = [path for name in ("configs", "scenes") for path in sorted((root / name).rglob("[!.]*"))]
    files = {folder / path.relative_to(root): path.read_bytes() for path in sources if path.is_file()}
    for target, data in files.items():
        if target.exists() and target.read_bytes() != data:
            raise InputError(f"{target}: exists and differs from the example; move it, or choose another folder")
    for target, data in files.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                target.write_bytes(data)
            except OSError:
                target.unlink(missing_ok=True)  # or the next try would take it for an edited one
                raise
