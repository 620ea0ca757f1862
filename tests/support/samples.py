"""A small walkthrough built in code, with one of everything that a viewer must draw."""

import functools

import numpy as np

from pipeline._vector import unit_rows
from pipeline.scene.types import Camera, Image, Light, Material, Texture
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import Fit, Part, Walkthrough, pack_rgbe, pack_weights

EXPOSURE = 0.02
WHITE = 1 / EXPOSURE  # the radiance that fills the display's range


def grid(corner, across, up, cells=8):
    """Positions, normals, UVs and triangles of a rectangle that faces along across x up."""
    s, t = (a.ravel() for a in np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2))
    positions = np.add(corner, np.outer(s, across) + np.outer(t, up))
    normals = np.tile(unit_rows(np.cross(across, up).astype(float)), (len(s), 1))
    return positions, normals, np.column_stack([s, 1 - t]), _cells(cells)


def ball(centre, radius, cells=28):
    s, t = (a.ravel() for a in np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2))
    ring = np.sin(np.pi * t)
    normals = np.column_stack([ring * np.sin(2 * np.pi * s), -np.cos(np.pi * t), ring * np.cos(2 * np.pi * s)])
    return np.add(centre, radius * normals), normals, np.column_stack([s, 1 - t]), _cells(cells)


def _cells(cells):
    first = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).ravel()[:, None]
    return np.concatenate([first + np.array([0, 1, cells + 2]), first + np.array([0, cells + 2, cells + 1])])


def make_part(name, material, shape, light, *, solid=False, colors=(1, 1, 1, 1), **glossy):
    """`light` and `colors` are one value or one for each vertex. The second UV set is the first, transposed."""
    positions, normals, uvs, triangles = shape
    count = len(positions)
    return Part(
        name,
        material,
        solid,
        positions.astype(np.float32),
        normals.astype(np.float32),
        np.column_stack([uvs, uvs[:, ::-1]]).astype(np.float32),
        np.broadcast_to(colors, (count, 4)).astype(np.float32),
        triangles.astype(np.int32),
        pack_rgbe(np.broadcast_to(light, (count, 3))),
        **glossy,
    )


def _waves(positions, rng, columns):
    """Smooth values in [0.1, 1], one column for each random wave."""
    return 0.55 + 0.45 * np.sin(positions @ rng.normal(0, 1.5, (3, columns)) + rng.uniform(0, 6, columns))


def _lights(rng, count, points):
    """The first `points` of them are positional."""
    directions = unit_rows(rng.normal((0, 0.7, 0.3), 0.7, (count, 3)))
    positional = (np.arange(count) < points)[:, None]
    return np.column_stack([np.where(positional, 2.5 * directions + (0, 1, 0), directions), positional])


def _glossy(shape, rng, *, extended_lights, base):
    """Made-up lighting. `base` is the largest displayed base colour of the fixed-function fits."""
    positions = shape[0]

    def fit(count, points, colors, sizes, shininess, base, weights):
        widths, radii = np.zeros((2, count)) + sizes
        cards, dark = (widths > 0) & (np.arange(count) % [[2], [5]] == 1)
        places, colors = _lights(rng, count, points), rng.uniform(0.4, 1, (count, 3)) * colors
        lights = (places, np.where(dark[:, None], -colors, colors), widths, radii)
        return Fit(*(a.astype(np.float32) for a in lights), cards, shininess, pack_rgbe(base), pack_weights(weights))

    def shade(columns=3):
        return _waves(positions, rng, columns)

    sizes = rng.uniform(0, 0.25, extended_lights) * [[1], [0]]
    sizes[1] = np.arange(extended_lights) % 3 * 0.4
    strength = 6 * WHITE / extended_lights
    fits = {
        "paper": fit(8, 0, 0.8, 0, 40.0, base * shade(), shade()),
        "refined": fit(12, 5, 1.2, 0, 90.0, base * shade(), shade()),
        "portable": fit(6, 0, 0.7, 0, 24.0, base * shade(), np.full((len(positions), 3), 0.8)),
        "extended": fit(
            extended_lights, extended_lights // 2, strength, sizes, 1.0, 0.3 * WHITE * shade(), shade(extended_lights)
        ),
    }
    return {"mean_gloss": pack_rgbe(0.5 * WHITE * shade()), "fits": fits}


def _images():
    y, x = np.mgrid[:64, :64]
    full = np.full_like(x, 255)
    tiles = np.where(((x // 16 + y // 16) % 2 == 0)[..., None], (215, 195, 160, 255), (140, 105, 90, 255))
    tiles[:8, :8] = (60, 110, 190, 255)  # marks the top left, so that a flipped texture shows
    holes = np.clip(48 * (np.hypot(x % 32 - 16, y % 32 - 14) - 7), 0, 255)
    layers = {
        "tiles": tiles,
        "leaf": np.dstack([60 + x, 120 + 2 * y, 50 + 0 * x, holes]),
        "gloss": np.dstack([full, 90 + 2 * x, 4 * y, full]),
        "sign": np.dstack([4 * x, 80 + 2 * y, 255 - 4 * x, full]),
    }
    return tuple(Image(name, pixels.astype(np.uint8)) for name, pixels in layers.items())


def _sky():
    rows, columns = np.mgrid[:64, :128]
    height = np.abs(1 - rows / 32)[..., None]
    glow = 1 + 0.3 * np.sin(2 * np.pi * columns / 128)[..., None]
    return (WHITE * glow * ((1 - height) * (0.6, 0.65, 0.7) + height * (0.1, 0.25, 0.6))).astype(np.float32)


MATERIALS = (
    Material(
        "floor",
        "ggx",
        roughness=0.35,
        base_color=(1, 1, 1),
        base_color_texture=Texture(0, transform=(2.5, 0.3, 0.1, -0.3, 2.5, 0.2), wrap_v="mirror"),
    ),
    Material("plaster", base_color=(0.75, 0.7, 0.65)),
    Material("poster", base_color_texture=Texture(0, uv_set=1, transform=(1.4, 0, -0.2, 0, 1, 0), wrap_u="clamp")),
    Material("copper", "ggx", base_color=(0.95, 0.6, 0.45), metallic=1, roughness=0.3),
    Material("plastic", "phong", base_color=(0.1, 0.25, 0.7), shininess=40, specular=0.25),
    Material("worn", "ggx", metallic=1, roughness=0.8, metallic_roughness_texture=Texture(2)),
    Material("leaf", base_color_texture=Texture(1), alpha_mode="mask", two_sided=True),
    Material("glass", "ggx", base_color=(0.7, 0.95, 0.85), roughness=0.15, transmission=1, two_sided=True),
    Material("veil", base_color=(0.9, 0.3, 0.2), opacity=0.6, alpha_mode="blend"),
    Material("sign", base_color=(0.1, 0.1, 0.1), emission=(WHITE, WHITE, WHITE), emission_texture=Texture(3)),
    Material("sheet", two_sided=True),
)


@functools.cache
def sample_walkthrough():
    """A yard with two walls: the back one at z = -2, the left one at x = -3. The floor is at y = 0."""
    rng = np.random.default_rng(7)
    index = {material.name: i for i, material in enumerate(MATERIALS)}
    parts = []

    def add(name, material, shape, tint=(1, 1, 1), **options):
        light = WHITE * np.multiply(tint, 0.35 + 0.5 * _waves(shape[0], rng, 1))
        parts.append(make_part(name, index[material], shape, light, **options))

    def add_glossy(name, material, shape, extended_lights, base, **options):
        add(name, material, shape, **options, **_glossy(shape, rng, extended_lights=extended_lights, base=base))

    add_glossy("floor", "floor", grid((-3, 0, 4), (6, 0, 0), (0, 0, -6), 24), 10, 1.3, solid=True)
    wall = grid((-3, 0, -2), (6, 0, 0), (0, 2.4, 0))
    add("back wall", "plaster", wall, solid=True, colors=np.column_stack([_waves(wall[0], rng, 3), np.ones(81)]))
    add("left wall", "plaster", grid((-3, 0, 4), (0, 0, -6), (0, 2.4, 0)), (1, 0.8, 0.6), solid=True)
    add("poster", "poster", grid((-2.4, 1, -1.98), (1.2, 0, 0), (0, 1, 0), 2))
    add("sign <b>&\"'</script>", "sign", grid((0.8, 1.5, -1.98), (1.4, 0, 0), (0, 0.6, 0), 1))
    add_glossy("copper ball", "copper", ball((-0.1, 0.6, 0), 0.6), 32, 0.5, solid=True)
    add_glossy("plastic ball", "plastic", ball((1.2, 0.4, 0.5), 0.4), 5, 0.4, solid=True)
    add_glossy("worn ball", "worn", ball((-1.3, 0.4, 0.6), 0.4), 16, 0.6, solid=True)
    add("leaf", "leaf", grid((-2.4, 0.1, -0.6), (1, 0, -0.3), (0, 1, 0), 2))
    add("leaf", "leaf", grid((-1.4, 0.1, -0.9), (-1, 0, 0.3), (0, 1, 0), 3))
    add_glossy("glass", "glass", grid((0.5, 0.05, 1.3), (0.8, 0, 0), (0, 0.8, 0), 4), 3, 0.15)
    add_glossy("glass", "glass", grid((1.3, 0.05, 1.3), (-0.8, 0, 0), (0, 0.8, 0), 4), 3, 0.15)
    add("veil", "veil", grid((-1.1, 0.05, 1.4), (0.6, 0, 0), (0, 0.6, 0), 1))
    add("sheet", "sheet", grid((1.6, 0.1, -1), (0.9, 0, 0.5), (0, 1.1, 0), 3), (1, 0.15, 0.1))
    add("sheet", "sheet", grid((2.5, 0.1, -0.5), (-0.9, 0, -0.5), (0, 1.1, 0), 4), (0.1, 0.2, 1))
    cameras = (
        Camera("front", (0.2, 1.6, 3.6), (0, 0.7, 0), fov=50),
        Camera("side", (2.3, 1.9, -1.85), (0.6, 0.5, 0.4), fov=65),
        Camera("outside", (-5.5, 4.5, 2), (0, 0.3, 0), fov=45),
    )
    lamps = (
        Light("point", (220, 200, 170), (-1, 2.3, 1.5)),
        Light("spot", (300, 380, 500), (1.5, 2.5, 1), (0, -0.8, -0.6), 0.3, 0.6),
        Light("directional", (25, 24, 20), direction=(-0.6, -0.64, -0.48)),
    )
    return Walkthrough("sample", tuple(parts), MATERIALS, _images(), cameras, Display(EXPOSURE), lamps, _sky())
