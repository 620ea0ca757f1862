"""Finding the user's Blender, and running it."""

import glob
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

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


def convert(source: Path, folder: Path, file: Path, setting: str | None) -> tuple[dict[str, Any], Path]:
    """What `inside.convert` found, and where under `folder` it wrote. A Blender that is too old yields to the next.

    Errors name `file`, which differs from `source` if that was unpacked from a zip.
    """
    attempts = []
    for number, command in enumerate(find_commands(setting, file)):
        (target := folder / str(number)).mkdir()
        found = _run(command, source, target, file)
        attempts.append((found, target))
        if not found["may_be_outdated"]:
            break
    found, target = next((pair for pair in reversed(attempts) if "refusal" not in pair[0]), attempts[-1])
    if "refusal" in found:
        raise InputError(f"{file}: {found['refusal']}")
    return found, target


def find_commands(setting: str | None, file: Path) -> list[list[str]]:
    """Each way to run our script, to which its own arguments are added."""
    if setting:
        given = os.path.expanduser(setting)
        places = (given, *(os.path.join(given, name) for name in _IN_A_FOLDER))
        programs = list(filter(None, map(shutil.which, places)))[:1]
        if not programs:
            raise InputError(f"{file}: scene.blender: there is no program at {setting}")
    else:
        programs = list(dict.fromkeys(filter(None, (shutil.which("blender"), _newest_installed()))))
    options = ("--background", "--factory-startup", "--disable-autoexec", "-noaudio", "--python", launcher.__file__)
    commands = [[program, *options, "--"] for program in programs]
    if not setting and importlib.util.find_spec("bpy"):
        commands.append([sys.executable, "-P", launcher.__file__])
    if not commands:
        raise InputError(
            f"{file}: a .blend file needs Blender; install it, give its path as scene.blender, or pip install bpy"
        )
    return commands


def _newest_installed() -> str | None:
    for pattern in _USUAL_PLACES:
        if found := list(filter(shutil.which, glob.glob(os.path.expanduser(os.path.expandvars(pattern))))):
            return max(found, key=lambda path: [int(number) for number in re.findall(r"\d+", path)])
    return None


def _run(command: list[str], source: Path, folder: Path, file: Path) -> dict[str, Any]:
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(folder))
    if command[0] != sys.executable:
        if sys.platform == "linux":  # a distribution's Blender takes the first Python on PATH for its own
            environment["PATH"] = os.pathsep.join([os.defpath, *os.get_exec_path()])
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
    if (folder / "scene.json").exists():
        return json.loads((folder / "scene.json").read_bytes())
    lines = [line.strip() for line in done.stdout.decode(errors="replace").splitlines()]
    causes = [line for line in lines if re.match(r"\w*Error: ", line)]
    cause = causes[-1][:300] if causes else "it crashed, as it may on a damaged file or one from a later version"
    return {"refusal": f"{command[0]} could not convert it: {cause}", "may_be_outdated": True}
