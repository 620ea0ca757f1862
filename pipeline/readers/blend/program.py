"""Finding the user's Blender, and running it."""

import glob
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.blend import launcher

_USUAL_PLACES = (
    "$ProgramFiles/Blender Foundation/Blender*/blender.exe",
    "${ProgramFiles(x86)}/Steam/steamapps/common/Blender/blender.exe",
    "/Applications/Blender*.app/Contents/MacOS/Blender",
    "~/Applications/Blender*.app/Contents/MacOS/Blender",
    "~/Library/Application Support/Steam/steamapps/common/Blender/Blender.app/Contents/MacOS/Blender",
    "/snap/bin/blender",
    "/opt/blender*/blender",
    "~/blender*/blender",
    "~/.steam/steam/steamapps/common/Blender/blender",
)
_IN_A_FOLDER = ("blender", "blender.exe", "Contents/MacOS/Blender")


def find_command(setting: str | None, file: Path) -> list[str]:
    """The words that run our script, to which its own arguments are added."""
    if setting:
        given = os.path.expanduser(setting)
        places = (given, *(os.path.join(given, name) for name in _IN_A_FOLDER))
        program = next(filter(None, map(shutil.which, places)), None)
        if program is None:
            raise InputError(f"{file}: scene.blender: there is no program at {setting}")
    else:
        program = shutil.which("blender") or _newest_installed()
    if program:
        quiet = ("--background", "--factory-startup", "--disable-autoexec", "-noaudio")
        return [program, *quiet, "--python-exit-code", "1", "--python", launcher.__file__, "--"]
    if importlib.util.find_spec("bpy"):
        return [sys.executable, "-P", launcher.__file__]
    raise InputError(
        f"{file}: a .blend file needs Blender; install it, give its path as scene.blender, or pip install bpy"
    )


def _newest_installed() -> str | None:
    for pattern in _USUAL_PLACES:
        if found := list(filter(shutil.which, glob.glob(os.path.expanduser(os.path.expandvars(pattern))))):
            return max(found, key=lambda path: [int(number) for number in re.findall(r"\d+", path)])
    return None


def run(command: list[str], source: Path, folder: Path, file: Path) -> None:
    """Converts `source` into `folder`. Errors name `file`, which differs if `source` was unpacked from a zip."""
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(folder))
    if command[0] != sys.executable:
        # A Linux distribution's Blender takes the first Python on PATH for its own, and that may be ours.
        environment["PATH"] = os.defpath if sys.platform == "linux" else environment.get("PATH", "")
        environment = {key: value for key, value in environment.items() if not key.startswith("PYTHON")}
    try:
        done = subprocess.run(
            [*command, os.path.abspath(source), str(folder)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            timeout=limits.BLENDER_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{file}: Blender was stopped after {limits.BLENDER_SECONDS:g} s; simplify the scene, or export it as .glb"
        ) from None
    except OSError as error:
        raise InputError(f"{file}: {command[0]} does not start: {error.strerror}") from None
    if not (folder / "scene.json").exists():
        lines = [line.strip() for line in done.stdout.decode(errors="replace").splitlines()]
        causes = [line for line in lines if re.match(r"\w*Error: ", line)] or [f"it ended with {done.returncode}"]
        raise InputError(f"{file}: Blender could not convert it: {causes[-1][:300]}")
