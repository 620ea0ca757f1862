"""Joins the web viewer's modules and shaders into one script, so that baking needs no Node.js.

It knows only the forms that those modules use: `import { a, b } from "./file.js";`, `import text from
"./file.glsl";`, and `export` before a declaration. Exported names share one scope, so they must differ.
"""

import json
import re
from pathlib import Path

WEB_FOLDER = Path(__file__).parent.parent / "viewer" / "web"

_LOCAL_IMPORT = re.compile(r'^import (\{[^}]*\}|\w+) from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_EXPORTED_NAME = re.compile(r"^export (?:async )?(?:const|class|function\*?) (\w+)", re.MULTILINE)
_PACKAGE_IMPORT = re.compile(r"^import [^;]*;\n", re.MULTILINE)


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
                pieces[imported] = _scoped(expand(imported))
        return _LOCAL_IMPORT.sub("", source)

    last = expand(entry)
    return "\n".join([*pieces.values(), last])


def _scoped(source: str) -> str:
    """A module as a function that is called at once, so that what it does not export stays its own."""
    names, packages = ", ".join(_EXPORTED_NAME.findall(source)), "".join(_PACKAGE_IMPORT.findall(source))
    body = _EXPORT.sub("", _PACKAGE_IMPORT.sub("", source))
    return f"{packages}const {{ {names} }} = (() => {{\n{body}\nreturn {{ {names} }};\n}})();\n"
