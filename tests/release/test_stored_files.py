"""What users stored with a release opens whole. Each folder here holds files that its commit wrote or read."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy.ndimage import uniform_filter

import pipeline as package
from pipeline.export.glb_reader import read_walkthrough
from tests.support.program import pipeline

RELEASE = Path(__file__).parent / "00eb0be"
MODES = ("local", "diffuse", "paper", "refined", "portable", "extended")


def levels(path):
    return np.asarray(Image.open(path).convert("RGB"), float)


def worst_patch(picture, name):
    """The largest mean difference over 8 x 8 pixels, in 8-bit levels, which the path tracer's noise stays under."""
    return np.abs(uniform_filter(picture - levels(RELEASE / name), (8, 8, 1))).max()


def leaves(tree, path=()):
    """(path, value) for everything that is not a mapping or a list."""
    if isinstance(tree, dict | list):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(item, (*path, key))
    else:
        yield path, tree


def fields(metrics):
    return {tuple(step for step in path if isinstance(step, str)) for path, _ in leaves(metrics)}


def test_the_walkthrough_opens_whole():
    walkthrough, metrics = (
        read_walkthrough(RELEASE / "walkthrough.glb"),
        json.loads((RELEASE / "metrics.json").read_text()),
    )
    glossy = {part.name: set(part.fits) for part in walkthrough.parts if part.fits}
    assert glossy == {item["name"]: {"paper", "refined", "portable", "extended"} for item in metrics["fit"]["objects"]}
    assert len({part.name for part in walkthrough.parts}) == metrics["scene"]["objects"]
    assert [camera.name for camera in walkthrough.cameras] == ["front", "side"]
    assert len(walkthrough.images) == 1 and walkthrough.sky is not None and walkthrough.display.exposure == 0.4


@pytest.mark.parametrize("mode", MODES)
def test_the_walkthrough_is_drawn_as_it_was(tmp_path, mode):
    pipeline(tmp_path, "render", RELEASE / "walkthrough.glb", "--mode", mode, "--size", "96x72", "--image", "now.png")
    assert np.abs(levels(tmp_path / "now.png") - levels(RELEASE / f"{mode}.png")).max() <= 1


@pytest.mark.parametrize(
    ("file", "picture"), [("config.yaml", "pathtraced.png"), ("scene.yaml", "scene-pathtraced.png")]
)
def test_the_config_and_the_scene_describe_what_they_did(tmp_path, file, picture):
    job = package.load_job(RELEASE / file, output=tmp_path, settings={"display.exposure": 0.4})
    now = package.render_job(job, mode="pathtraced", size=(96, 72), samples=1024)
    assert worst_patch(255 * now.displayed, picture) < 3


def test_every_key_of_the_config_keeps_its_value():
    written = dict(leaves(yaml.safe_load((RELEASE / "config.yaml").read_text().replace("1e6", "1000000"))))
    assert written.items() <= dict(leaves(dict(package.load_job(RELEASE / "config.yaml").settings))).items()


def test_the_config_gives_every_file_mode_and_figure_that_it_gave(tmp_path):
    job = package.load_job(RELEASE / "config.yaml", output=tmp_path)
    before, now = json.loads((RELEASE / "metrics.json").read_text()), package.run_job(job)
    assert now["version"] == 1 and fields(before) - {("warnings",)} <= fields(now) and "warnings" in now
    assert set(before["outputs"]) <= set(now["outputs"])
    assert all((tmp_path / name).stat().st_size for name in before["outputs"])
    assert json.loads((tmp_path / "metrics.json").read_text()) == now
    for mode in MODES:
        picture = 255 * package.render_job(job, mode=mode, size=(96, 72)).displayed
        assert np.abs(picture - levels(RELEASE / f"{mode}.png")).mean() < 3, mode
