"""The report of real, tiny bakes."""

import html
import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml

from pipeline.report.measure import Reference, compare

NAME = "<script>\"ball\" & {{ 'co' }}</script>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], html.unescape(text)
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name == "src"]


def bake(folder, material):
    """A ball under a white sky."""
    scene = {
        "materials": {"ball": material},
        "version": 1,
        "shapes": [{"name": NAME, "type": "sphere", "radius": 0.5, "material": "ball"}],
    }
    config = {
        "scene": {
            "file": "ball.yaml",
            "sky": [1, 1, 1],
            "cameras": {"<i>": {"position": [0, 0, 1.5], "target": [0] * 3}},
        },
        "display": {"exposure": 0.8, "tonemap": "clip"},
        "compare": {"size": [48, 36], "samples": 64},
    }
    for name, content in (("ball.yaml", scene), ("job.yaml", config)):
        (folder / name).write_text(yaml.safe_dump(content))
    command = [sys.executable, "-m", "pipeline", "run", folder / "job.yaml", "--output", folder, "--quality", "draft"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Page((folder / "report.html").read_text("utf-8")), json.loads((folder / "metrics.json").read_text("utf-8"))


def test_a_glossy_scene_gets_every_figure_and_its_names_stay_text(tmp_path):
    page, metrics = bake(tmp_path, {"model": "ggx", "metallic": 1, "roughness": 0.4})
    assert not page.tags & {"script", "i"}
    assert NAME in page.text
    assert all(source.startswith("data:image/") for source in page.sources)
    for words in ("figures 2 and 3", "figure 5", "figure 6", "figure 7", "error map", "Torrance-Sparrow", "SH 3"):
        assert words in page.text
    figures = metrics["compare"]
    assert set(figures["cameras"]["<i>"]) == {"diffuse", "paper", "refined", "extended", "gather"}
    assert f"{figures['objects'][0]['errors']['extended']:.1f}" in page.text


def test_a_matte_scene_has_a_report_too(tmp_path):
    page, metrics = bake(tmp_path, {"model": "lambert"})
    figures = metrics["compare"]
    assert "Nothing in this scene is glossy" in page.text
    assert (list(figures["modes"]), figures["objects"]) == (["diffuse"], [])
    assert figures["modes"]["diffuse"]["flip"] < 0.08


def test_errors_are_in_levels_and_follow_the_mask():
    reference, glossy = np.full((16, 16, 3), 0.5, np.float32), np.zeros((16, 16), bool)
    glossy[:4] = True
    errors, _ = compare(Reference(reference, 1, 0.0), reference + glossy[..., None] * 10 / 255, glossy)
    assert (errors.rms, errors.glossy_rms) == pytest.approx((5, 10))
    same, _ = compare(Reference(reference, 1, 0.0), reference, np.zeros_like(glossy))
    assert (same.flip, same.rms, same.glossy_rms) == (0, 0, None)


def test_a_mirror_has_no_error_for_the_lights_that_it_does_not_use(tmp_path):
    page, metrics = bake(tmp_path, {"model": "ggx", "metallic": 1, "roughness": 0})
    assert metrics["compare"]["objects"][0]["sharp"] == 1 and "<td>sharp</td>" in page.text
