"""Direct irradiance from suns, point lamps and spots. Each is exact wherever it matters.

Among very many lamps, those that give a point little are left to `faint_lamps`, which samples their shadows.
"""

import math
from typing import NamedTuple

from pipeline._jit import device, inline, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    accumulate,
    add_scaled,
    dot,
    load,
    mean,
    mul,
    normalize,
    scale,
    sub,
    to_world,
)
from pipeline.mesh.sides import facing_of, triangle_of
from pipeline.tracing.emitters import barycentric, lamp_arrival
from pipeline.tracing.sampling import circle
from pipeline.tracing.world import World, shading_normal, visibility

FEW_LAMPS = 32  # so many are exact everywhere
_FAINT, _STRONG = 1 / 96, 1 / 48  # shares of a point's unshadowed light, between which a lamp fades to the exact kind
_FAINT_RAYS = 32
_RIM_RAYS, _DISC_RAYS = 8, 96  # to a sun with a size; the second only where the first disagree
_GOLDEN = (math.sqrt(5) - 1) / 2


# How suns that have a size are taken: as points, or as discs that count as blocked from their penumbra or umbra on.
AS_POINTS, TO_PENUMBRA, TO_UMBRA = range(3)


class Places(NamedTuple):
    """Points of the surface."""

    points: Array  # (N, 3)
    labels: Array  # (N,) see `side_label`


class Choice(NamedTuple):
    lamps: Array  # indices
    discs: int
    most_lift: float


@device
def stand_at(world: World, point: Vec3, label: int, most_lift: float) -> tuple[Vec3, Vec3]:
    """The shadow rays' origin, and the shading normal."""
    index, sign = triangle_of(label), facing_of(label)
    face = world.faces[index]
    outward = scale(load(face.normal), sign)
    # Welding may have sunk the point a little, which would put it, and all that is refined around it, in the dark.
    point = add_scaled(point, outward, min(max(dot(sub(load(face.corner), point), outward), 0.0), most_lift))
    if not face.curved:
        return add_scaled(point, outward, face.offset), outward
    # Raised towards the curved surface that the normals describe, or its facets would shadow each other (Hanika 2021).
    u, v = barycentric(face, point)
    offset, lift = sub(point, load(face.corner)), 0.0
    for k, (weight, corner) in enumerate(((1.0 - u - v, ZERO), (u, load(face.edge1)), (v, load(face.edge2)))):
        lift += weight * max(sign * dot(sub(corner, offset), load(world.corners[index, k])), 0.0)
    origin = add_scaled(point, outward, face.offset + min(max(lift, 0.0), most_lift))
    return origin, scale(shading_normal(world.corners, index, u, v), sign)


@device
def _unshadowed_total(lamps: Array, origin: Vec3, normal: Vec3) -> float:
    """What a lamp's light is measured against: 0 where there are few, so that all count as strong."""
    total = 0.0
    for lamp in lamps[: len(lamps) * (len(lamps) > FEW_LAMPS)]:
        if not lamp.distant:
            arrival = lamp_arrival(lamp, origin)
            total += mean(arrival.light) * max(dot(arrival.direction, normal), 0.0)
    return total


@inline
def _strong_share(light: Vec3, total: float) -> float:
    return min(max((mean(light) / (total + 1e-300) - _FAINT) / (_STRONG - _FAINT), 0.0), 1.0)


@device
def _past_disc(world: World, origin: Vec3, towards: Vec3, spread: float) -> tuple[Vec3, bool, bool]:
    """The share of a sun's disc that is seen; whether any of its rim is hidden, and whether all of it is."""
    total, least, most = ZERO, 1.0, 0.0
    for k in range(_RIM_RAYS + _DISC_RAYS):
        inside = k - _RIM_RAYS
        if inside == 0 and least == most:
            return scale(total, 1.0 / _RIM_RAYS), most == 0.0, most == 0.0
        total = ZERO if inside == 0 else total
        radius = 1.0 if inside < 0 else math.sqrt((inside + 0.5) / _DISC_RAYS)
        x, y = circle(k / _RIM_RAYS if inside < 0 else (k * _GOLDEN) % 1.0)
        direction = normalize(to_world((spread * radius * x, spread * radius * y, 1.0), towards))
        passed = visibility(world, origin, direction, math.inf)
        total, least, most = add_scaled(total, passed, 1.0), min(least, mean(passed)), max(most, mean(passed))
    return scale(total, 1.0 / _DISC_RAYS), True, False


@kernel
def strong_lamps(world: World, lamps: Array, choice: Choice, places: Places, out: Array) -> None:
    """Fills (N, 2, 3): the light that arrives, and that which is blocked."""
    for i in range(len(out)):
        origin, normal = stand_at(world, load(places.points[i]), places.labels[i], choice.most_lift)
        total = _unshadowed_total(lamps, origin, normal)
        for index in choice.lamps:
            arrival = lamp_arrival(lamps[index], origin)
            light = scale(arrival.light, dot(arrival.direction, normal))
            light = scale(light, _strong_share(light, total))
            if mean(light) <= 0.0:
                continue
            if choice.discs != AS_POINTS and lamps[index].spread > 0.0:
                passed, partly, wholly = _past_disc(world, origin, arrival.direction, lamps[index].spread)
                blocked = light if (partly if choice.discs == TO_PENUMBRA else wholly) else ZERO
            else:
                passed = visibility(world, origin, arrival.direction, arrival.distance)
                blocked = sub(light, mul(light, passed))
            accumulate(out[i, 0], mul(light, passed))
            accumulate(out[i, 1], blocked)


@device
def faint_lamps(world: World, lamps: Array, origin: Vec3, normal: Vec3, shift: float) -> tuple[Vec3, float, float]:
    """What `strong_lamps` leaves: the irradiance, its mean without shadows, and its variance. `shift` is random."""
    total, unshadowed, passed, reached, rate = _unshadowed_total(lamps, origin, normal), ZERO, ZERO, shift, 0.0
    for casting in range(2 * (total > 0.0)):  # first to add the light up, and then to spread the rays evenly over it
        rate = _FAINT_RAYS / (mean(unshadowed) + 1e-300)
        for lamp in lamps:
            arrival = lamp_arrival(lamp, origin)
            light = scale(arrival.light, max(dot(arrival.direction, normal), 0.0))
            light = scale(light, 1.0 - _strong_share(light, total))
            if not casting:
                unshadowed = add_scaled(unshadowed, light, 1.0)
                continue
            rays = math.floor(reached + rate * mean(light)) - math.floor(reached)
            reached += rate * mean(light)
            if rays:
                clear = visibility(world, origin, arrival.direction, arrival.distance)
                passed = add_scaled(passed, clear, rays / _FAINT_RAYS)
    variance = mean(unshadowed) ** 2 * max(mean(passed) * (1.0 - mean(passed)), 0.0) / _FAINT_RAYS
    return mul(unshadowed, passed), mean(unshadowed), variance
