"""The page's textures keep to their budget, and cut-outs have no fringe."""

import io
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import PIL.Image
import pytest
from scipy.ndimage import gaussian_filter

from pipeline.export.flat import flat_look
from pipeline.export.page import write_page
from pipeline.export.texture_uses import bled
from pipeline.export.textures import DEFAULT_BUDGET, TextureBudget, page_textures
from pipeline.scene.types import Camera, Image, Material, Texture
from pipeline.shading.display import Display
from tests.support.browsing import screenshot, visit
from tests.support.samples import EXPOSURE, WHITE, grid, make_part
from tests.support.scenes import only


def grain(side, seed=0, blur=1):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(side, side, 4)), (blur, blur, 0))
    return np.uint8(np.clip(128 + 30 * noise / noise.std(), 0, 255)) | np.uint8([0, 0, 0, 255])


def gallery(*pictures, slot="base_color_texture", nearest=False, **material):
    """Each picture is its pixels and its side in metres."""
    shapes = (grid((-side / 2, -side / 2, 0), (side, 0, 0), (0, side, 0), 1) for _, side in pictures)
    return replace(
        only(cameras=(Camera("near", (0, 0, 1), (0, 0, 0)),), display=Display(EXPOSURE, "clip")),
        parts=tuple(make_part("picture", i, shape, WHITE) for i, shape in enumerate(shapes)),
        materials=tuple(Material(**material, **{slot: Texture(i, nearest=nearest)}) for i in range(len(pictures))),
        images=tuple(Image("picture", pixels) for pixels, _ in pictures),
    )


def decoded(file, mode="RGBA"):
    picture = PIL.Image.open(io.BytesIO(file))
    assert picture.format == "WEBP"
    return np.asarray(picture.convert(mode)).astype(int)


@pytest.mark.parametrize("megabytes", [0.3, 0.1, 0.01])
def test_the_download_uses_its_budget_and_no_more(megabytes, tmp_path):
    scene = gallery((grain(700), 4), (grain(700, 1), 0.2))
    write_page(scene, tmp_path / "with.html", TextureBudget(megabytes, 256))
    write_page(scene, tmp_path / "without.html", TextureBudget(1e-9, 256))
    added = (tmp_path / "with.html").stat().st_size - (tmp_path / "without.html").stat().st_size
    assert 0.6 * megabytes < added / 1e6 <= megabytes


def test_memory_goes_to_the_picture_that_covers_more():
    textures = page_textures(gallery((grain(512), 4), (grain(512), 0.2)), TextureBudget(100, 1))
    wall, stamp = (math.prod(decoded(textures[i].files[0]).shape[:2]) for i in range(2))
    assert 0.7e6 < (wall + stamp) * 4 * 4 / 3 <= 1e6
    assert wall > 20 * stamp


def test_small_pictures_and_pixel_art_are_exact_and_unused_ones_left_out():
    for pixels, nearest in ((grain(100), False), (grain(300), True)):
        scene = gallery((pixels, 1), (pixels, 1), nearest=nearest)
        [texture] = page_textures(replace(scene, parts=scene.parts[:1]), DEFAULT_BUDGET).values()
        assert (decoded(texture.files[0]) == pixels).all()


def test_the_channels_of_a_data_map_do_not_leak(new_page, tmp_path):
    """Metal is black under a matte light, so stripes of it one texel wide show whether blue came through."""
    pixels = grain(256)
    pixels[..., 2] = 255 * (np.arange(256) % 2)
    scene = gallery((pixels, 8), slot="metallic_roughness_texture", model="ggx", metallic=1, base_color=(1, 1, 1))
    _, roughness, metal = (decoded(file, "L") for file in page_textures(scene, DEFAULT_BUDGET)[0].files)
    assert np.abs(roughness - pixels[..., 1]).mean() < 1.5
    assert np.abs(metal - pixels[..., 2]).mean() < 1.5
    write_page(scene, tmp_path / "walkthrough.html")
    row = screenshot(visit(new_page(), tmp_path, "ui=0"))[120, :, 0]
    assert row.max() > 245 and row.min() < 60


@pytest.mark.parametrize("alpha_mode", ["mask", "blend"])
def test_a_leaf_cut_from_white_paper_has_no_pale_fringe(new_page, tmp_path, alpha_mode):
    y, x = np.mgrid[:200, :200]
    pixels = np.uint8(
        np.where((np.hypot(x % 20 - 10, y % 20 - 10) < 6)[..., None], (0, 120, 0, 255), (255, 255, 255, 0))
    )
    scene = gallery((pixels, 0.4), alpha_mode=alpha_mode, base_color=(1, 1, 1))
    write_page(scene, tmp_path / "walkthrough.html")
    red, green, _ = screenshot(visit(new_page(), tmp_path, "ui=0")).max(axis=(0, 1))
    assert red < 6 and green > 110
    plain = flat_look(scene).images[0].pixels
    assert plain[..., 0].max() == 0
    assert (plain[..., 3] == pixels[..., 3]).all()


def test_an_opaque_material_keeps_the_colour_under_clear_texels():
    pixels = grain(64)
    pixels[::2, :, 3] = 0
    [file] = page_textures(gallery((pixels, 1)), DEFAULT_BUDGET)[0].files
    assert (decoded(file, "RGB") == pixels[..., :3]).all()


def test_a_cut_outs_pale_rim_does_not_fill_its_unseen_texels():
    pixels = np.full((40, 40, 4), (255, 255, 255, 0), np.uint8)
    pixels[:, :20], pixels[:, 20] = (0, 100, 0, 255), (130, 180, 130, 140)
    filled = bled(pixels, [SimpleNamespace(least_alpha=0.5)])
    assert (filled[:, :21] == pixels[:, :21]).all() and (filled[..., 3] == pixels[..., 3]).all()
    assert np.abs(filled[:, 21:, :3] - np.array((0, 100, 0))).max() < 20
