"""A film along a smooth path through cameras."""

import math
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.spatial.transform import Rotation, RotationSpline

from pipeline._errors import InputError
from pipeline._modes import FILM_SUFFIXES
from pipeline._vector import Array, unit_rows
from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.render.picture import replacing, to_bytes
from pipeline.scene.types import Camera
from pipeline.shading.walkthrough import Walkthrough

_PILLOW_FORMATS = {".gif": "GIF", ".webp": "WEBP", ".apng": "PNG"}
_MAX_HELD_PIXELS = 10**9  # Pillow keeps every frame in memory
_SWAY = math.radians(15)


def _swaying(camera: Camera, frames: int) -> list[Camera]:
    turns = _SWAY * np.sin(2 * np.pi * np.arange(frames) / frames)[:, None] * unit_rows(np.array(camera.up, float))
    eyes = camera.target + Rotation.from_rotvec(turns).apply(np.subtract(camera.position, camera.target))
    return [replace(camera, position=tuple(eye)) for eye in eyes.tolist()]


def camera_path(cameras: Sequence[Camera], frames: int) -> list[Camera]:
    """From the first camera to the last, with equal time between neighbours. A single one sways about its target.

    Each coordinate of the eye stays between its values at the two nearest cameras, so it never overshoots
    through a wall behind them.
    """
    if len(cameras) == 1:
        return _swaying(cameras[0], frames)
    eyes = np.array([camera.position for camera in cameras], float)
    ahead = np.array([camera.target for camera in cameras]) - eyes
    ups = np.array([camera.up for camera in cameras], float)
    knots, times = np.arange(len(cameras)), np.linspace(0, len(cameras) - 1, frames)
    # Ease in and out of the whole path.
    times = CubicSpline(knots[[0, -1]], knots[[0, -1]], bc_type="clamped")(times).clip(0, knots[-1])
    fovs = [camera.fov for camera in cameras]
    smooth = PchipInterpolator(knots, np.column_stack([eyes, np.linalg.norm(ahead, axis=1), fovs, ups]))(times)
    right = unit_rows(np.cross(ahead, ups))
    axes = np.stack([right, np.cross(right, unit_rows(ahead)), -unit_rows(ahead)], axis=2)
    turned = RotationSpline(knots, Rotation.from_matrix(axes))(times).as_matrix()
    exposures: list[float | None] = [None] * frames
    if all(own := [camera.exposure or 0 for camera in cameras]):
        exposures = np.exp(PchipInterpolator(knots, np.log(own))(times)).tolist()
    path = []
    for row, (_, own_up, back), exposure in zip(smooth, turned.transpose(0, 2, 1), exposures, strict=True):
        # Between upright cameras the horizon stays level.
        up = row[5:] if np.linalg.norm(np.cross(row[5:], back)) > 0.1 else own_up
        eye, target = row[:3], row[:3] - row[3] * back
        pose = tuple(eye.tolist()), tuple(target.tolist()), tuple(up.tolist())
        path.append(Camera("film", *pose, float(row[4]), exposure))
    return path


def _write_video(frames: Iterator[Array], size: tuple[int, int], fps: float, ffmpeg: str, file: Path) -> None:
    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{size[0]}x{size[1]}", "-r", str(fps), "-i", "-"]
    # Players expect 4:2:0, which needs even sides.
    encoding = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]
    command = [ffmpeg, "-y", "-loglevel", "error", *source, *encoding, str(file.absolute())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin is not None
        with suppress(BrokenPipeError):  # ffmpeg's own message says more
            for frame in frames:
                process.stdin.write(frame.tobytes())
        _, complaint = process.communicate()
    if process.returncode:
        raise OSError(f"ffmpeg failed: {' '.join(complaint.decode(errors='replace').split())}")


def _write_animation(frames: Iterator[Array], fps: float, kind: str, file: Path) -> None:
    pictures = [Image.fromarray(frame) for frame in frames]
    tick = 10 if kind == "GIF" else 1  # in ms; rounding the start times keeps the film's length
    durations = (tick * np.diff(np.rint(np.arange(len(pictures) + 1) * 1000 / (fps * tick)))).astype(int).tolist()
    duration = durations if len(durations) > 1 else durations[0]
    pictures[0].save(file, kind, save_all=True, append_images=pictures[1:], duration=duration, loop=0, quality=90)


def render_film(
    walkthrough: Walkthrough,
    cameras: Sequence[Camera],
    mode: str,
    size: tuple[int, int],
    workers: Workers,
    path: Path,
    seconds: float,
    fps: float,
    shading: str | None = None,
    highlight: str | None = None,
) -> None:
    suffix, ffmpeg = path.suffix.lower(), shutil.which("ffmpeg")
    if suffix not in FILM_SUFFIXES:
        raise InputError(f"{path}: a film's name must end in {', '.join(FILM_SUFFIXES)}")
    if suffix == ".mp4" and ffmpeg is None:
        raise InputError(f"{path}: an .mp4 needs ffmpeg on PATH; install it, or write a .webp, .gif or .apng")
    if not cameras or not (0 < seconds < math.inf and 0 < fps < math.inf):
        raise InputError(f"{path}: a film needs a camera, and a length and a frame rate above 0")
    count = max(round(seconds * fps), 1)
    if suffix != ".mp4" and count * size[0] * size[1] > _MAX_HELD_PIXELS:
        raise InputError(f"{path}: {count} frames of this size are too many for a {suffix}; write an .mp4 instead")
    cameras = [replace(camera, exposure=camera.exposure or walkthrough.display.exposure) for camera in cameras]
    frames = (
        to_bytes(render_baked(walkthrough, camera, mode, size, workers, shading, highlight).displayed)
        for camera in camera_path(cameras, count)
    )
    with replacing(path) as partial:
        if suffix == ".mp4":
            _write_video(frames, size, fps, str(ffmpeg), partial)
        else:
            _write_animation(frames, fps, _PILLOW_FORMATS[suffix], partial)
