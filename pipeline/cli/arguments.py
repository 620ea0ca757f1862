"""The commands and their flags. This imports nothing slow, so that `--help` is instant."""

import argparse
import difflib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from pipeline import __version__
from pipeline._errors import InputError
from pipeline._modes import BAKED_MODES, METHODS, MODES, STAGE_NAMES

MAX_SIDE = 16384


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a flag added later would make an abbreviation ambiguous

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            near = difflib.get_close_matches(wrong[1], re.findall(r"[\w-]+", wrong[2]), 1)
            message += "".join(f"; did you mean '{name}'?" for name in near)
        raise InputError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")


def _size(text: str) -> tuple[int, int]:
    sides = re.fullmatch(r"(\d{1,9}) ?[xX\u00d7] ?(\d{1,9})", text)
    if not sides or not all(1 <= int(side) <= MAX_SIDE for side in sides.groups()):
        raise argparse.ArgumentTypeError(f"expected WxH, such as 1280x960, each from 1 to {MAX_SIDE}, not '{text}'")
    return int(sides[1]), int(sides[2])


def _between(kind: type, least: float, most: float) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if least <= (number := kind(text)) <= most:
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected a number from {least} to {most}, not '{text}'")

    return convert


def _path(text: str) -> Path:
    return Path(text).expanduser() if text.startswith(("~/", "~\\")) else Path(text)


def _job_flags(parser: argparse.ArgumentParser, computes: bool = True) -> None:
    add = parser.add_argument
    add("job", type=_path, metavar="JOB", help="a YAML config, or a model file")
    add("--output", type=_path, metavar="DIR", help="the output folder (default: outputs/<job name>)")
    add("--quality", choices=("draft", "normal", "high"), help="sets photons, mesh and gather together")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="overrides a setting, as in fit.lights=4")
    if computes:
        add("--threads", type=_between(int, 1, 1024), metavar="N", help="default: one for each core")
        add("--scheduler", metavar="ADDRESS", help="runs the heavy work on this Dask cluster")


def _picture_flags(parser: argparse.ArgumentParser, modes: tuple[str, ...], size: str) -> None:
    add = parser.add_argument
    add("--camera", metavar="NAME", help="default: the first")
    add("--mode", choices=modes, default="extended", metavar="MODE", help=f"{', '.join(modes)} (default: extended)")
    add("--size", type=_size, default=size, metavar="WxH", help=f"default: {size}")
    add("--shading", choices=("flat", "gouraud", "pixel"), help="for local, paper and refined")
    add("--highlight", choices=("phong", "blinn-phong", "torrance-sparrow"), help="for local")


def build_parser(program: str) -> argparse.ArgumentParser:
    parser = _Parser(prog=program, description="Bakes a 3D scene into a real-time walkthrough that keeps its gloss.")
    parser.add_argument("--version", action="version", version=f"virtual-lights {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    run = command("run", "bake a scene, and write its walkthrough and report")
    _job_flags(run)
    run.epilog = f"The stages are {', '.join(STAGE_NAMES)}."
    stage: dict[str, Any] = {"choices": STAGE_NAMES, "metavar": "STAGE"}
    run.add_argument("--until", **stage, help="stop after this stage")
    run.add_argument("--from", dest="start", **stage, help="recompute this stage and those after it")
    run.add_argument("--stage", **stage, help="recompute this stage alone, and stop")
    run.add_argument("--force", action="store_true", help="recompute even what is cached")

    render = command("render", "draw a picture or a film, with no screen")
    _job_flags(render)
    _picture_flags(render, MODES, "960x720")
    add = render.add_argument
    add("--image", type=_path, required=True, metavar="FILE", help=".png or .exr; a film: .gif, .webp, .apng or .mp4")
    add("--samples", type=_between(int, 1, 10**6), metavar="N", help="paths a pixel, for pathtraced (default: 256)")
    add("--seconds", type=_between(float, 0.1, 3600), default=6.0, help="a film's length (default: 6)")
    add("--fps", type=_between(int, 1, 120), default=24, help="a film's frames a second (default: 24)")
    render.epilog = "A film passes through --camera A,B,C, or through every camera."

    view = command("view", "walk through a scene, or an exported walkthrough.glb, in a window")
    _job_flags(view)
    _picture_flags(view, BAKED_MODES, "1280x800")
    view.add_argument("--screenshot", type=_path, metavar="FILE.png", help="save one frame with no overlay, and exit")
    view.add_argument(
        "--method", choices=METHODS, metavar="METHOD", help=f"for paper and refined: {', '.join(METHODS)}"
    )
    view.add_argument("--time-methods", action="store_true", help="print each method's frame time, and exit")

    _job_flags(command("status", "say which stages are cached, and why the others are not"), computes=False)

    clean = command("clean", "drop the cache entries that this job would not use")
    _job_flags(clean, computes=False)
    clean.add_argument("--all", action="store_true", help="drop those that it would use, too")

    command("init", "write the examples to a folder").add_argument("folder", type=_path, metavar="DIR")
    return parser
