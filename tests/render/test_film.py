import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageSequence

from pipeline._errors import InputError
from pipeline._vector import unit_rows
from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.render.film import camera_path, render_film
from pipeline.scene.types import Camera
from tests.support.samples import sample_walkthrough

SAMPLE, SIZE = sample_walkthrough(), (48, 36)


def film(path, seconds=1, fps=3):
    render_film(SAMPLE, SAMPLE.cameras[:2], "extended", SIZE, Workers(1), path, seconds, fps)


def still(camera):
    return 255 * render_baked(SAMPLE, SAMPLE.cameras[camera], "extended", SIZE, Workers(1)).displayed


def test_the_path_meets_every_camera_and_stays_between_them():
    path = camera_path(SAMPLE.cameras, 41)
    for frame, camera in zip(path[::20], SAMPLE.cameras, strict=True):
        assert (*frame.position, *frame.target, frame.fov) == pytest.approx(
            (*camera.position, *camera.target, camera.fov)
        )
    eyes, corners = np.array([frame.position for frame in path]), np.array([c.position for c in SAMPLE.cameras])
    assert np.all((eyes >= corners.min(axis=0) - 1e-9) & (eyes <= corners.max(axis=0) + 1e-9))


def test_turning_right_round_on_the_spot_is_smooth():
    path = camera_path([Camera("a", (0, 1, 0), (0, 1, -1)), Camera("b", (0, 1, 0), (0, 1, 1))], 60)
    ahead = unit_rows(np.array([np.subtract(frame.target, frame.position) for frame in path]))
    assert np.degrees(np.arccos(np.sum(ahead[1:] * ahead[:-1], axis=1))).max() < 5
    assert np.abs(ahead[:, 1]).max() < 1e-9


def test_a_single_camera_sways_about_its_target():
    eyes = np.array([frame.position for frame in camera_path([Camera("a", (0, 1, 2), (0, 1, 0))], 8)])
    assert np.linalg.norm(eyes - (0, 1, 0), axis=1) == pytest.approx([2] * 8)
    assert eyes[2, 0] == pytest.approx(-eyes[6, 0]) != 0


@pytest.mark.parametrize(("suffix", "levels"), [(".apng", 0.3), (".gif", 5), (".webp", 8)])
def test_an_animation_runs_from_the_first_camera_to_the_last(tmp_path, suffix, levels):
    film(tmp_path / f"tour{suffix}")
    with Image.open(tmp_path / f"tour{suffix}") as file:
        frames = [(np.array(frame.convert("RGB")), frame.info["duration"]) for frame in ImageSequence.Iterator(file)]
    assert len(frames) == 3
    assert sum(duration for _, duration in frames) == pytest.approx(1000)
    assert np.abs(frames[0][0] - still(0)).mean() < levels
    assert np.abs(frames[-1][0] - still(1)).mean() < levels


@pytest.mark.skipif(shutil.which("ffmpeg") is None, reason="ffmpeg is not installed")
def test_a_video_holds_the_frames(tmp_path):
    film(tmp_path / "tour.mp4")
    command = ["ffmpeg", "-i", tmp_path / "tour.mp4", "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    frames = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.uint8)
    assert np.abs(frames.reshape(3, SIZE[1], SIZE[0], 3)[-1] - still(1)).mean() < 8


def test_bad_requests_are_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name, seconds, cause in (
        ("a.mp4", 1, "needs ffmpeg"),
        ("a.avi", 1, "must end in"),
        ("a.gif", 0, "above 0"),
        ("a.gif", 1e9, "too many"),
    ):
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            film(tmp_path / name, seconds)
    assert not list(tmp_path.iterdir())
