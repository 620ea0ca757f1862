"""The script that Blender is given: `blender --python launcher.py -- FILE FOLDER`."""

import sys
import types
from pathlib import Path


def main() -> None:
    # Only our own folder becomes importable. The packages beside it were built for another Python.
    package = types.ModuleType("pipeline")
    package.__path__ = [str(Path(__file__).parents[2])]
    sys.modules["pipeline"] = package
    sys.dont_write_bytecode = True
    from pipeline.readers.blend.inside.convert import convert

    convert(sys.argv[-2], Path(sys.argv[-1]))


if __name__ == "__main__":
    main()
