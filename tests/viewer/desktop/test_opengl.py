"""Real OpenGL pixels against `render_baked`."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from pipeline._modes import METHODS
from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.viewer.desktop.look import Look
from tests.support.samples import sample_walkthrough

SAMPLE, SIZE = sample_walkthrough(), (240, 180)
FRONT = SAMPLE.cameras[0]


@pytest.fixture(scope="module")
def renderer(on_xvfb):
    from pipeline.viewer.desktop.context import open_window
    from pipeline.viewer.desktop.renderer import Renderer

    with open_window((16, 16), "test", visible=False):
        yield Renderer(SAMPLE, SIZE)


def drawn(renderer, look, camera=FRONT, **split):
    renderer.draw(camera, look, **split)
    return 255 * renderer.canvas.read()


@functools.cache
def rendered(mode, shading=None, highlight=None, camera=FRONT):
    return 255 * render_baked(SAMPLE, camera, mode, SIZE, Workers(), shading, highlight).displayed


def assert_close(picture, expected):
    """No tile may be far out either, or one wrong object could hide in the mean."""
    assert np.abs(picture - expected).mean() < 2
    assert np.abs((picture - expected).reshape(9, 20, 12, 20, 3).mean(axis=(1, 3))).max() < 6


@pytest.mark.parametrize(
    "look",
    [
        Look("diffuse"),
        Look("extended"),
        *(Look(mode, method) for mode in ("paper", "refined", "portable") for method in METHODS),
        Look("refined", shading="flat"),
        Look("refined", "material", "flat"),
        Look("refined", "shader", "flat"),
        Look("refined", shading="pixel"),
        Look("local", shading="flat", highlight="phong"),
        Look("local", shading="gouraud", highlight="torrance_sparrow"),
        Look("local", shading="pixel"),
    ],
    ids=lambda look: f"{look.mode}-{look.method}-{look.drawn_shading}",
)
def test_opengl_matches_the_renderer(renderer, look):
    assert_close(drawn(renderer, look), rendered(look.drawn_mode, look.shading, look.highlight))


@pytest.mark.parametrize("camera", SAMPLE.cameras[1:], ids=lambda camera: camera.name)
@pytest.mark.parametrize("mode", ["refined", "extended"])
def test_backs_sheets_and_the_sky_match_from_other_cameras(renderer, camera, mode):
    assert_close(drawn(renderer, Look(mode), camera), rendered(mode, camera=camera))


@pytest.mark.parametrize("width", [16, 64])
def test_a_patchy_sky_is_filtered_as_the_renderer_does(renderer, width):
    patches = np.random.default_rng(0).random((width // 2, width, 3), np.float32)
    scene = replace(SAMPLE, parts=SAMPLE.parts[:1], sky=patches / SAMPLE.display.exposure)
    expected = 255 * render_baked(scene, FRONT, "diffuse", SIZE, Workers()).displayed
    assert_close(drawn(type(renderer)(scene, SIZE), Look("diffuse")), expected)


@pytest.mark.parametrize("method", METHODS)
def test_only_the_shader_method_shades_opaque_fits(renderer, monkeypatch, method):
    from pipeline.viewer.desktop.shaded import ShaderPath

    shaded, draw = set(), ShaderPath.draw

    def spy(self, mesh, *rest):
        shaded.add(mesh.batch.part.name)
        draw(self, mesh, *rest)

    monkeypatch.setattr(ShaderPath, "draw", spy)
    drawn(renderer, Look("refined", method))
    assert ("copper ball" in shaded) == (method == "shader")


@pytest.mark.parametrize("look", [Look("extended"), *(Look("refined", m) for m in METHODS)], ids=str)
def test_lights_off_leaves_the_base(renderer, look):
    parts = [
        replace(part, fits={name: replace(fit, colors=0 * fit.colors) for name, fit in part.fits.items()})
        for part in SAMPLE.parts
    ]
    dark = render_baked(replace(SAMPLE, parts=tuple(parts)), FRONT, look.drawn_mode, SIZE, Workers())
    assert_close(drawn(renderer, replace(look, lights=False)), 255 * dark.displayed)


def test_exposure_changes_the_linear_light(renderer):
    brighter = replace(SAMPLE, display=replace(SAMPLE.display, exposure=SAMPLE.display.exposure * 2))
    expected = 255 * render_baked(brighter, FRONT, "extended", SIZE, Workers()).displayed
    assert_close(drawn(renderer, Look(stops=1)), expected)


def test_a_split_screen_shows_both_modes(renderer):
    split = drawn(renderer, Look("extended"), left=Look("paper"), divide=0.25)
    np.testing.assert_array_equal(split[:, :59], drawn(renderer, Look("paper"))[:, :59])
    np.testing.assert_array_equal(split[:, 61:], drawn(renderer, Look("extended"))[:, 61:])


@pytest.mark.parametrize("extra", ["wireframe", "arrows"])
def test_overlays_show_and_leave_no_state_behind(renderer, extra):
    before = drawn(renderer, Look("paper"))
    changed = np.abs(drawn(renderer, Look("paper", **{extra: True})) - before).max(axis=2) > 8
    assert 0.01 < changed.mean() < 0.8
    np.testing.assert_array_equal(drawn(renderer, Look("paper")), before)


def test_what_is_out_of_view_is_culled_and_nothing_else(renderer):
    narrow = replace(FRONT, target=(-2.6, 1.2, -2), fov=20)
    assert_close(drawn(renderer, Look("diffuse"), narrow), rendered("diffuse", camera=narrow))
    assert renderer.triangles_drawn < 0.7 * sum(len(part.triangles) for part in SAMPLE.parts)


def test_the_timing_table_names_the_renderer_and_every_method(renderer, monkeypatch):
    from pipeline.viewer.desktop import context, timing

    monkeypatch.setattr(timing, "_ROUNDS", 1)
    title, _, *rows = timing.timing_table(renderer, FRONT).splitlines()
    assert context.renderer_name() in title
    assert {row.split()[1] for row in rows} == set(METHODS)
    assert (rows[0].split()[0], rows[0].split()[-1]) == ("diffuse", "1.00")
