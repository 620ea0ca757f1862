"""Views that frame a whole object or building."""

import numpy as np

from pipeline.assembly.directions import ASPECT, compass, picture_axes, picture_rays, toward
from pipeline.assembly.layout.plan import Plan
from pipeline.assembly.probe import Hits, Probe
from pipeline.assembly.views.inside import variety
from pipeline.readers.model import vec3
from pipeline.scene.types import Array, Camera

_FOV = 35.0
_LENS = np.tan(np.radians(_FOV) / 2)
_FILLS, _DOLLHOUSE_FILLS = 0.8, 0.92  # of the picture
_STREET_ELEVATION, _DOLLHOUSE_ELEVATION = 6.0, 58.0
_SUNLIT = 0.7  # of what is seen of a building, at best; one side in shade gives it form
_BLIND = 0.25  # of a building's outside: with more one-sided backs than this, it was made to be seen from within

Bounds = tuple[Array, Array]


def object_views(probe: Probe) -> list[Camera]:
    """From the front, unless another side shows far more of the model."""
    outward = toward(np.tile([25.0, -50.0, 115.0, 205.0, -115.0], 3), np.repeat([18.0, 55.0, -35.0], 5))
    hits = _pictures(probe, probe.core, outward)
    shown = (hits.found & ~hits.blind).mean(axis=1) + 1e-6
    scores = shown * np.outer([1, 0.4, 0.1], [1, 0.5, 0.4, 0.4, 0.4]).ravel()
    return [_framing(probe, probe.core, outward[i], _FILLS) for i in np.argsort(-scores, kind="stable")[:3]]


def has_an_outside(probe: Probe, plan: Plan) -> bool:
    hits = _pictures(probe, plan.bounds(probe), compass(8, _STREET_ELEVATION))
    return plan.roofless or bool(hits.blind.sum() < _BLIND * _on_building(hits, plan.bounds(probe)).sum())


def building_view(probe: Probe, plan: Plan, to_sun: Array | None) -> Camera:
    """From the corner that shows most, in the sun. A building with no roof is seen from above, like a doll's house."""
    bounds = plan.bounds(probe)
    outward = compass(24, _DOLLHOUSE_ELEVATION if plan.roofless else _STREET_ELEVATION)
    hits = _pictures(probe, bounds, outward)
    own = _on_building(hits, bounds) & ~hits.blind
    glazing = (own & probe.clear[hits.owner]).mean(axis=1) / (own.mean(axis=1) + 1e-6)
    scores = np.sqrt(own.mean(axis=1)) * variety(probe, hits, plan.metre) * (1 + 5 * glazing)
    if plan.roofless:  # the plan should fill the picture, which it does best when square to it
        spans = np.abs(picture_axes(-outward)) @ (bounds[1] - bounds[0])
        scores /= np.maximum(spans[0] / ASPECT, spans[1]) ** 4
    if to_sun is not None:
        sunlit = own & (hits.normal @ to_sun > 0.2) & ~probe.cast_through_glass(probe.leaving(hits), to_sun).found
        scores *= 1 - np.abs(sunlit.sum(axis=1) / (own.sum(axis=1) + 1) - _SUNLIT)
    return _framing(probe, bounds, outward[scores.argmax()], _DOLLHOUSE_FILLS if plan.roofless else _FILLS)


def open_side_view(probe: Probe, plan: Plan) -> list[Camera]:
    """A room with a wall missing, like a stage or a Cornell box, is meant to be seen through the gap."""
    if plan.interior is None or not plan.interior.roofed or len(plan.rooms) > 1:
        return []
    low, high = plan.interior.low, plan.interior.high
    centre, half = (low + high) / 2, (high - low) / 2
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(*[np.linspace(-0.9, 0.9, 12)] * 2))
    for outward in np.round(toward(np.arange(0, 360, 90))):
        right, up = np.round(picture_axes(-outward))
        depth = np.abs(outward) @ half
        hits = probe.cast(centre + half * (x * right + y * up + 1.01 * outward), -outward)
        # Anything that is not a room of known size must be as deep as it is high, which a shelf is not.
        deep = bool(plan.rooms) or 2 * depth > 0.8 * plan.interior.height > half[1]
        if deep and (hits.front & (hits.distance > 0.4 * depth)).mean() > 0.75:
            reach = max(half[1], np.abs(right) @ half / ASPECT) / _LENS
            return [Camera("", vec3(centre + (depth + reach) * outward), vec3(centre), fov=_FOV)]
    return []


def _pictures(probe: Probe, bounds: Bounds, outward: Array) -> Hits:
    centre, radius = (bounds[0] + bounds[1]) / 2, np.linalg.norm(bounds[1] - bounds[0]) / 2
    return probe.cast((centre + outward * radius / _LENS)[:, None], picture_rays(-outward, _FOV, 48))


def _on_building(hits: Hits, bounds: Bounds) -> Array:
    margin = 0.01 * (bounds[1] - bounds[0])
    return hits.found & ((hits.point >= bounds[0] - margin) & (hits.point <= bounds[1] + margin)).all(axis=-1)


def _framing(probe: Probe, bounds: Bounds, outward: Array, fills: float) -> Camera:
    """As near as shows all that lies within the bounds, with that in the middle of the picture."""
    low, high = bounds
    points = probe.scene.geometry.positions
    points = points[:: max(len(points) // 50_000, 1)]
    within = points[((points >= low - probe.step) & (points <= high + probe.step)).all(axis=1)]
    outlined = len(within) and (np.ptp(within, axis=0) >= 0.6 * (high - low)).all()
    points = within if outlined else np.clip(points, low, high)
    target, axes = (low + high) / 2, np.array(picture_axes(-outward))
    for _ in range(3):
        across, nearer = (points - target) @ axes.T, (points - target) @ outward
        reach = np.abs(across / (ASPECT, 1)).max(axis=1) / (fills * _LENS)
        distance = max((reach + nearer).max(), 0.55 * float(np.linalg.norm(high - low)))
        position = target + distance * outward
        projected = across * (distance / (distance - nearer))[:, None]
        camera = Camera("", vec3(position), vec3(target), fov=_FOV)
        target = target + 0.8 * (projected.min(axis=0) + projected.max(axis=0)) / 2 @ axes
    return camera
