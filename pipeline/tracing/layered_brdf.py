"""glTF's sheen and clear coat over the lobes of `brdf`, each about its own normal.

Directions are unit vectors in the world's frame, and point away from the surface. The rest is as in `brdf`.
"""

import math

import numpy as np

from pipeline._jit import device, inline
from pipeline._vector import (
    ONE,
    ZERO,
    Vec3,
    add,
    add_scaled,
    dot,
    largest,
    load,
    normalize,
    scale,
    tangents,
    to_world,
)
from pipeline.mesh.attributes import FIRST_COLOR, FIRST_UV
from pipeline.shading.bumps import unshadowed
from pipeline.shading.layered import Layers, LayerTable, Patch, coat_share, has_layers, layers_at, no_layers
from pipeline.shading.models import lobe_fresnel
from pipeline.shading.sheen import sheen_albedo, sheen_lobe
from pipeline.shading.surface import GGX, Vec4
from pipeline.tracing.brdf import (
    ABSORBED,
    DIFFUSE,
    GLOSS,
    MIRROR_ALPHA,
    PASSED,
    diffuse_color,
    evaluate,
    lobe_direction,
    lobe_pdf,
    lobe_value,
    pdf,
    sample,
    transmittance,
)
from pipeline.tracing.sampling import polar
from pipeline.tracing.world import Hit, World, attributes_at

_LOWEST_VIEW = 1e-3  # as in `view_of`
_COAT_BOOST = 3.0  # a faint coat still shows bright lamps, so it gets more than its share of the samples
_MOST_CHANCE = 0.5  # of either layer, so that what lies under it is always sampled


@inline
def _uv_edge(world: World, index: int, corner: int) -> Vec4:
    a, b = world.corners[index, 0, FIRST_UV:], world.corners[index, corner, FIRST_UV:]
    return np.float64(b[0] - a[0]), np.float64(b[1] - a[1]), np.float64(b[2] - a[2]), np.float64(b[3] - a[3])


@device
def layers_of(world: World, more: LayerTable, index: int, u: float, v: float, hit: Hit, view: Vec3) -> Layers:
    face = world.faces[index]
    if not more.layers[face.material].layered:
        return no_layers(hit.surface, hit.normal)
    patch = Patch(
        hit.normal,
        view,
        1.0 - 2.0 * hit.side,
        attributes_at(world.corners, index, FIRST_UV, u, v),
        attributes_at(world.corners, index, FIRST_COLOR, u, v),
        (load(face.edge1), load(face.edge2)),
        (_uv_edge(world, index, 1), _uv_edge(world, index, 2)),
    )
    return layers_at(world.table, more, face.material, patch)


@inline
def _local(direction: Vec3, normal: Vec3) -> Vec3:
    s, t = tangents(normal)
    return (dot(direction, s), dot(direction, t), dot(direction, normal))


@inline
def _local_view(view: Vec3, normal: Vec3) -> Vec3:
    """Kept above a horizon that a bent normal may have raised."""
    local = _local(view, normal)
    return local if local[2] > _LOWEST_VIEW else normalize(add(local, (0.0, 0.0, _LOWEST_VIEW - local[2])))


@inline
def _chances(layers: Layers, view: Vec3) -> tuple[float, float]:
    """Of sampling the coat, and the sheen."""
    coat = min(_COAT_BOOST * coat_share(layers, view), _MOST_CHANCE)
    sheen, bare = largest(layers.sheen), largest(layers.bare.base)
    return coat, (1.0 - coat) * _MOST_CHANCE * sheen / (sheen + bare + 1e-9)


@inline
def _unshadowed(layers: Layers, light: Vec3) -> float:
    return unshadowed(dot(layers.normal, layers.unmapped), dot(light, layers.unmapped))


@device
def layered_value(layers: Layers, view: Vec3, light: Vec3) -> Vec3:
    seen, lit = _local_view(view, layers.normal), _local(light, layers.normal)
    value, opacity = evaluate(layers.bare, seen, lit), layers.bare.opacity
    shadowed = (1.0 - _unshadowed(layers, light)) * opacity * max(lit[2], 0.0) / math.pi
    value = add_scaled(value, diffuse_color(layers.bare, lobe_fresnel(dot(seen, lit))), -shadowed)
    if largest(layers.sheen) > 0.0 and lit[2] > 0.0:
        taken = max(sheen_albedo(seen[2], layers.sheen_roughness), sheen_albedo(lit[2], layers.sheen_roughness))
        lobe = sheen_lobe(seen[2], lit[2], dot(seen, lit), layers.sheen_roughness)
        value = add_scaled(scale(value, 1.0 - largest(layers.sheen) * taken), layers.sheen, lobe * opacity)
    if layers.coat > 0.0:
        seen, lit = _local_view(view, layers.coat_normal), _local(light, layers.coat_normal)
        share, lobe = coat_share(layers, view), lobe_value(GGX, max(layers.coat_alpha, MIRROR_ALPHA), seen, lit)
        value = add_scaled(scale(value, 1.0 - share), ONE, share * lobe * opacity)
    return value


@device
def layered_pdf(layers: Layers, view: Vec3, light: Vec3) -> float:
    lit = _local(light, layers.normal)
    density = pdf(layers.bare, _local_view(view, layers.normal), lit)
    if not has_layers(layers):
        return density
    coat, sheen = _chances(layers, view)
    seen, alpha = _local_view(view, layers.coat_normal), max(layers.coat_alpha, MIRROR_ALPHA)
    on_coat = lobe_pdf(GGX, alpha, seen, _local(light, layers.coat_normal))
    return (1.0 - coat - sheen) * density + coat * on_coat + sheen * (lit[2] > 0.0) / (2.0 * math.pi)


@device
def sample_layered(layers: Layers, view: Vec3, u: float, v: float) -> tuple[int, Vec3, Vec3]:
    coat, sheen = _chances(layers, view)
    if u < coat:
        seen, alpha = _local_view(view, layers.coat_normal), max(layers.coat_alpha, MIRROR_ALPHA)
        lobe, light = GLOSS, lobe_direction(GGX, alpha, seen, u / coat, v)
        normal = layers.coat_normal
    elif u < coat + sheen:
        lobe, light, normal = GLOSS, polar((u - coat) / sheen, v), layers.normal
    else:
        rest, normal = 1.0 - coat - sheen, layers.normal
        lobe, light, color = sample(layers.bare, _local_view(view, normal), (u - coat - sheen) / rest, v)
        if lobe == PASSED:  # holes have no coat
            holes = scale(ONE, (1.0 - layers.bare.opacity) / largest(transmittance(layers.bare, light[2])))
            share = coat_share(layers, view)
            color = add_scaled(scale(color, 1.0 - share), holes, share * largest(color))
            return lobe, scale(view, -1.0), scale(color, 1.0 / rest)
        if not has_layers(layers):
            direction = to_world(light, normal)
            return lobe, direction, scale(color, _unshadowed(layers, direction) if lobe == DIFFUSE else 1.0)
    direction = to_world(light, normal)
    density = layered_pdf(layers, view, direction)
    if lobe == ABSORBED or light[2] <= 0.0 or density <= 0.0:
        return ABSORBED, direction, ZERO
    return lobe, direction, scale(layered_value(layers, view, direction), 1.0 / density)
