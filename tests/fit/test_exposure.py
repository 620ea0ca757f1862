"""Each view of a building is exposed for itself, unless the exposure is fixed."""

from dataclasses import replace

import numpy as np
import pytest

import pipeline
from pipeline.export.glb_reader import read_walkthrough
from pipeline.fit.exposure import with_exposures
from pipeline.scene.guide import Guide, Room, Storey
from pipeline.scene.types import Camera, Material
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import Part, Walkthrough, pack_rgbe
from tests.support.houses import as_obj, block, house, inward


def lit_box(x, radiance):
    corners = inward(block((x - 1, 0, -1), (x + 1, 2.6, 1))).astype("f4")
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).repeat(3, axis=0)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    blank, light = np.zeros((36, 4), "f4"), pack_rgbe(np.full((36, 3), radiance))
    return Part("box", 0, False, corners.reshape(-1, 3), normals, blank, blank + 1, np.arange(36).reshape(-1, 3), light)


def test_exposure_follows_the_light_and_a_dark_room_stays_dark():
    radiances, eyes = (1, 100, 0.25, 1e-6, 0), [(2.0 * n, 1.6, 0.0) for n in range(5)]
    walkthrough = Walkthrough(
        "rooms",
        tuple(lit_box(eye[0], radiance) for eye, radiance in zip(eyes, radiances, strict=True)),
        (Material(base_color=(0.5, 0.5, 0.5)),),
        (),
        tuple(Camera(str(eye), eye, (eye[0], 1.6, 1)) for eye in eyes),
        Display(0.4),
        guide=Guide("building", (Storey("", 0, 2.6),), tuple(Room("", 0, eye) for eye in eyes)),
    )
    result = with_exposures(walkthrough)
    usual, bright, dim, dark, black = (camera.exposure for camera in result.cameras)
    assert 0.3 < 0.5 * usual < 0.6
    assert (100 * bright, dim / 4) == pytest.approx((usual, usual), rel=0.01)
    assert (dark, black) == (pytest.approx(16 * 0.4), None)
    assert [meter.exposure for meter in result.guide.meters] == pytest.approx([usual, bright, dim, dark, 0.4] * 2)

    thing = replace(walkthrough, guide=Guide("object"))
    assert with_exposures(thing) is thing


def test_a_house_is_well_exposed_inside_and_out_and_the_report_lists_the_guesses(tmp_path):
    file, small = as_obj(tmp_path, house()), {"quality": "draft", "compare.size": [16, 16], "compare.samples": 1}
    job = pipeline.load_job(file, output=tmp_path / "out", settings=small)
    metrics = pipeline.run_job(job)
    exposures = metrics["fit"]["view_exposures"]
    assert max(exposures.values()) > 3 * min(exposures.values())
    for name in exposures:
        shown = pipeline.render_job(job, mode="pathtraced", camera=name, size=(16, 12), samples=64).displayed
        assert 0.45 < np.median(shown) < 0.85, name
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len(metrics["warnings"]) == 3
    assert all(line.removeprefix(f"{file}: ") in report for line in metrics["warnings"])

    pipeline.run_job(
        pipeline.load_job(file, output=tmp_path / "out", settings=small | {"display.exposure": 2}), until="export"
    )
    fixed = read_walkthrough(tmp_path / "out" / "walkthrough.glb")
    assert (fixed.display.exposure, fixed.guide.meters, {camera.exposure for camera in fixed.cameras}) == (
        2,
        (),
        {None},
    )
