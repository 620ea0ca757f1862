"""Joins the web viewer's modules and shaders into one script, so that baking needs no Node.js.

It knows only the forms that those modules use: `import { a, b } from "./file.js";`, `import text from
"./file.glsl";`, and `export` before a declaration. All modules share one scope, so top-level names must differ.
"""

import json
import re
from pathlib import Path

WEB_FOLDER = Path(__file__).parent.parent / "viewer" / "web"

_LOCAL_IMPORT = re.compile(r'^import (\{[^}]*\}|\w+) from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def bundle(entry: Path) -> str:
    """The entry module, after all that it imports. Its own exports and its imports of packages stay."""
    pieces: dict[Path, str] = {}

    def expand(file: Path) -> str:
        source = file.read_text(encoding="utf-8")
        for name, relative in _LOCAL_IMPORT.findall(source):
            imported = (file.parent / relative).resolve()
            if imported.suffix != ".js":
                pieces[imported] = f"const {name} = {json.dumps(imported.read_text(encoding='utf-8'))};\n"
            elif imported not in pieces:
                pieces[imported] = _EXPORT.sub("", expand(imported))
        return _LOCAL_IMPORT.sub("", source)

    last = expand(entry)
    return "\n".join([*pieces.values(), last])
