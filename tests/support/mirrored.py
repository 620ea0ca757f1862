"""Small walkthroughs with smooth surfaces, whose pictures are known exactly."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from pipeline.fit.reflections.attach import with_reflections
from pipeline.fit.reflections.decals import with_decals
from pipeline.scene.types import Camera, Light, Material
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import Fit, Walkthrough, pack_rgbe
from tests.support.samples import EXPOSURE, WHITE, ball, grid, make_part, sample_walkthrough

MATTE = Material("matte", base_color=(1, 1, 1))
CHROME = Material("chrome", "ggx", base_color=(1, 1, 1), metallic=1, roughness=0)
GLASS = Material("glass", "ggx", base_color=(1, 1, 1), roughness=0, transmission=1, two_sided=True)
AHEAD = Camera("ahead", (0, 0, 3), (0, 0, 0), fov=40)


def smooth_part(name, material, shape, around=0.0):
    """With no virtual light: only the mean radiance `around` it."""
    count, none = len(shape[0]), np.zeros(0, np.float32)
    mean = pack_rgbe(np.full((count, 3), around))
    fit = Fit(none.reshape(0, 4), none.reshape(0, 3), none, none, none > 0, 1.0, mean, np.zeros((count, 0), np.uint8))
    return make_part(name, material, shape, around, mean_gloss=mean, fits={"extended": fit})


def finished(parts, materials, camera=AHEAD, sky=None, lamps=()):
    sky = None if sky is None else np.full((1, 1, 3), sky, np.float32)
    scene = Walkthrough("smooth", tuple(parts), materials, (), (camera,), Display(EXPOSURE, "clip"), lamps, sky)
    return with_reflections(with_decals(scene), lamps)


def yard_in_a_mirror():
    """The sample yard seen only in a mirror of four tiles at z = 5, and the camera that sees the same directly."""
    yard = sample_walkthrough()
    rough = (replace(m, roughness=max(m.roughness, 0.3), metallic_roughness_texture=None) for m in yard.materials)
    yard = replace(yard, materials=tuple(rough))
    tiles = [grid((x, y, 5), (-4, 0, 0), (0, 4, 0), 2) for x in (0, 4) for y in (-3, 1)]
    parts = (*yard.parts, *(smooth_part("tile", len(yard.materials), tile) for tile in tiles))
    camera = Camera("mirror", (0.5, 1.6, 4.5), (0.3, 1.3, 6.5), fov=35)
    scene = replace(yard, parts=parts, materials=(*yard.materials, CHROME), cameras=(camera,))
    behind = replace(camera, position=(0.5, 1.6, 5.5), target=(0.3, 1.3, 3.5))
    return with_reflections(scene, ()), replace(yard, cameras=(behind,))


def furnace():
    """Clear chrome, satin chrome and a glass ball, which all vanish under an even sky."""
    satin = replace(CHROME, roughness=0.18)
    balls = [smooth_part("ball", i, ball((0.9 * i - 0.9, 0, 0), 0.4), 0.4 * WHITE) for i in range(3)]
    return finished(balls, (CHROME, satin, GLASS), sky=0.4 * WHITE)


def _room():
    """Six walls of six colours, 4 m apart."""
    axes = 4 * np.eye(3)
    for axis in range(3):
        across, up = axes[axis - 2], axes[axis - 1]
        for side, corner in enumerate((np.full(3, -2.0), axes[axis] - 2)):
            tint = np.where((np.arange(3) == axis) != side, 0.7, 0.1)
            yield make_part("wall", 0, grid(corner, *((up, across) if side else (across, up)), 2), WHITE * tint)


def polished_room(roughness=0.15):
    """A chrome ball near a corner, a satin floor, and a lamp's highlights on both."""
    varnish = Material("varnish", "ggx", base_color=(0.8, 0.6, 0.4), metallic=1, roughness=roughness)
    floor = smooth_part("floor", 2, grid((-2, -1.5, 2), (4, 0, 0), (0, 0, -4), 16), 0.3 * WHITE)
    orb = smooth_part("ball", 1, ball((-0.9, -0.3, -1), 0.6, 40), 0.3 * WHITE)
    camera, lamp = Camera("door", (0.4, 0, 1.8), (-0.2, -0.8, -1), fov=60), Light("point", (9, 9, 9), (0.8, 0, -1.5))
    return finished([*_room(), floor, orb], (MATTE, CHROME, varnish), camera, lamps=(lamp,))


def single_reflections(picture):
    """A picture of `polished_room` without the floor's reflection in the ball, which a probe has from one side only."""
    kept = picture.copy()
    kept[102:128, 80:150] = 0
    return kept


def facing_mirrors():
    panes = [grid((-1, -1, -1.9), (2, 0, 0), (0, 2, 0), 1), grid((1, -1, 1.9), (-2, 0, 0), (0, 2, 0), 1)]
    parts = [*_room(), *(smooth_part("mirror", 1, pane, 0.3 * WHITE) for pane in panes)]
    return finished(parts, (MATTE, CHROME), Camera("between", (0, 0, 1), (0, 0, 0), fov=50))


def posters(distance):
    """Green posters 0.1 and 0.2 mm before a wall that is black behind them, from this far and at a slant."""
    wall = make_part("wall", 0, grid((-1.6, -1.1, 0), (3.2, 0, 0), (0, 2.2, 0), 23), 0)
    lower = make_part("lower", 0, grid((-1.5, -1, 1e-4), (3, 0, 0), (0, 2, 0), 7), (0, 0.5 * WHITE, 0))
    upper = make_part("upper", 0, grid((-1, -0.7, 2e-4), (2, 0, 0), (0, 1.4, 0), 5), (0, 0.5 * WHITE, 0.5 * WHITE))
    eye = distance * np.array([0.8, 0.2, 0.55])
    return finished([upper, lower, wall], (MATTE,), Camera("slant", tuple(eye), (0, 0, 0), fov=130 / distance))


def crossing_walls():
    """A dim corner whose walls run on past each other: one into sunlight, and one into the dark."""
    rise = np.array([0.6, 6, 0.3])
    foot, left, right = -rise / 2, np.array([-2.0, 0, 2]), np.array([2.0, 0, 2])
    walls = [(foot + left, -left, 0.1, 9), (foot, right, 0.1, 7), (foot, -left, 4, 5), (foot - right, right, 0, 4)]
    parts = [
        make_part("wall", 0, grid(start, along, rise, cells), WHITE * light) for start, along, light, cells in walls
    ]
    return finished(parts, (MATTE,), replace(AHEAD, fov=30))


def worst_patch(picture, expected, side=20):
    """The largest mean error of any tile, in levels."""
    height, width = (length // side for length in picture.shape[:2])
    errors = np.abs(picture - expected)[: height * side, : width * side]
    return errors.reshape(height, side, width, side, 3).mean(axis=(1, 3, 4)).max()


def stray_pixels(picture, expected):
    """Those that are far out where the expected picture is even."""
    even = (maximum_filter(expected, (5, 5, 1)) - minimum_filter(expected, (5, 5, 1))).max(axis=2) < 8
    return int(np.count_nonzero(even & (np.abs(picture - expected).max(axis=2) > 16)))
