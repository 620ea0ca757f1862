"""One-sided faces that are wound the wrong way, and so come out black.

The unit is the patch: faces of one object that join with the same winding. A patch is wrong if some place sees its
back and never its front. It is turned round, or made two-sided if another place does see its front.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.assembly.directions import scattered, sphere
from pipeline.assembly.notes import Notes
from pipeline.assembly.probe import Hits, Probe
from pipeline.assembly.surgery import repainted, turned_round
from pipeline.readers.model import listing, unit
from pipeline.readers.polygons import position_hashes
from pipeline.scene.types import Array, Scene

_WALKS, _FEWEST_WALKS, _BOUNCES = 30_000, 2_000, 2  # in all, from each place, and in each
_MOST_PLACES = 48
_OUTSIDE_RAYS = 40_000
_EVIDENCE = 12  # rays on a patch's back
_NEVER = 0.1  # rays on the front for each on the back: a few slip through doors and cracks
_ROOFED = 0.7  # of the directions above a place that is indoors
_MOSTLY = 0.7
_LOOKED_THROUGH = 0.3  # of a picture


class _Verdict(NamedTuple):
    """By patch."""

    wrong: Array
    right: Array


def with_faces_turned(probe: Probe, eyes: Array, meant: Array, notes: Notes) -> Scene:
    """`eyes` (N, 3) stand in the rooms. `meant` marks the objects whose sides the user has set."""
    scene, owners = probe.scene, probe.scene.geometry.triangle_object
    # A lamp is aimed by its winding, and light passes through glass from either side.
    plain = np.array([not (any(m.emission) or m.unlit) for m in probe.materials])
    open_to_doubt = plain & ~meant & ~probe.two_sided[:-1] & ~probe.clear[:-1]
    if not open_to_doubt.any():
        return scene
    cameras = np.array([camera.position for camera in scene.cameras]).reshape(-1, 3)
    around = probe.look_around(cameras).found
    indoors = around[:, : around.shape[1] // 2].mean(axis=1) > _ROOFED
    stages = _stages(probe)
    walks = [_walk(probe, place, count) for place, count in _shared_out(np.vstack([stages, cameras[indoors], eyes]))]
    outside = [] if len(cameras) and indoors.all() else [_from_outside(probe)]

    backs = np.concatenate([hits.owner[hits.blind] for hits in (*walks, *(first for first, _ in outside))])
    suspect = open_to_doubt & (np.bincount(backs, minlength=len(meant)) >= _EVIDENCE)
    if not suspect.any():
        return scene
    patch = _patches(scene, suspect[owners])
    verdicts = [_judge_walks(patch, hits) for hits in walks] + [_judge_outside(probe, patch, *x) for x in outside]
    wrong, right = np.any(verdicts, axis=0)
    if len(stages):  # the backs of a set are not meant to be seen
        wrong &= ~right
    wrong[0] = False
    if not wrong.any():
        return scene
    notes.tell(
        f"faces of {listing(probe.names(owners[wrong[patch[:-1]]]), 3)} pointed the wrong way, and were mended",
        "scene.repair.faces: false leaves them black",
    )
    # Turning keeps the triangles' order, so `patch` still holds.
    scene = turned_round(scene, (wrong & ~right)[patch[:-1]])
    return repainted(scene, (wrong & right)[patch[:-1]], lambda material: replace(material, two_sided=True))


def _shared_out(places: Array) -> list[tuple[Array, int]]:
    places = places[:_MOST_PLACES]
    return [(place, max(_WALKS // len(places), _FEWEST_WALKS)) for place in places]


def _walk(probe: Probe, place: Array, count: int) -> Hits:
    """Where rays land that bounce off either side of a face. The first landing only tells where one stands."""
    rng = np.random.default_rng(0)
    hits, landings = probe.cast_through_glass(place, sphere(count)), []
    for _ in range(_BOUNCES):
        hits = hits.where(hits.found)
        hits = probe.cast_through_glass(probe.leaving(hits), scattered(hits.normal, rng))
        landings.append(hits)
    return Hits(*map(np.concatenate, zip(*landings, strict=True)))


def _from_outside(probe: Probe) -> tuple[Hits, Hits]:
    """What rays from all round meet first, and what lies behind that."""
    rng, (low, high) = np.random.default_rng(0), probe.core
    directions = sphere(_OUTSIDE_RAYS)
    origins = (low + high) / 2 + np.linalg.norm(high - low) * directions
    # Half of them pass close by, to see the front of a ground or a backdrop.
    aims = rng.uniform(-0.5, 0.5, origins.shape) * (high - low) * rng.choice((1, 2), (_OUTSIDE_RAYS, 1))
    directions = unit((low + high) / 2 + aims - origins)
    first = probe.cast(origins, directions)
    return first, probe.cast(first.point + probe.step * directions, directions)


def _patches(scene: Scene, chosen: Array) -> Array:
    """(T + 1,): each chosen triangle's patch, from 1. The others, and a miss at the end, have 0."""
    from scipy.sparse import coo_array, csgraph

    geometry, faces = scene.geometry, np.flatnonzero(chosen)
    starts = position_hashes(geometry.positions)[geometry.triangles[faces]]
    starts += geometry.triangle_object[faces, None].astype(np.uint64)
    ends = np.roll(starts, -1, axis=1)
    # Neighbours that agree run along their shared edge in opposite ways.
    edges, opposites = (a.ravel() * np.uint64(3) + b.ravel() for a, b in ((starts, ends), (ends, starts)))
    order = np.argsort(edges)
    partner = order[np.searchsorted(edges[order], opposites).clip(max=len(edges) - 1)]
    joined = np.flatnonzero(edges[partner] == opposites)
    links = coo_array((np.ones(len(joined), bool), (joined // 3, partner[joined] // 3)), shape=(len(faces),) * 2)
    patch = np.zeros(len(chosen) + 1, int)
    patch[faces] = 1 + csgraph.connected_components(links, directed=False)[1]
    return patch


def _count(patch: Array, hits: Hits, chosen: Array) -> Array:
    return np.bincount(patch[hits.triangle[chosen]], minlength=patch.max() + 1)


def _judge_walks(patch: Array, hits: Hits) -> _Verdict:
    front, back = _count(patch, hits, hits.front), _count(patch, hits, hits.back)
    return _Verdict((back >= _EVIDENCE) & (front <= _NEVER * back), front > _NEVER * back + 2)


def _judge_outside(probe: Probe, patch: Array, first: Hits, behind: Hits) -> _Verdict:
    """A back is no fault where a room's fronts lie behind it, as with a stage wall, or nothing, as with a sheet."""
    back, right = _count(patch, first, first.back), _judge_walks(patch, first).right
    into_solid = _count(patch, first, first.back & behind.back)
    into_itself = _count(patch, first, first.back & (patch[behind.triangle] == patch[first.triangle]))
    seen_from_behind = (back >= _EVIDENCE) & ~right
    wrong = seen_from_behind & (into_solid > _MOSTLY * back)
    for index in np.flatnonzero(seen_from_behind & ~wrong & (into_solid + into_itself > _MOSTLY * back))[:1000]:
        wrong[index] = index > 0 and not _holds_anything(probe, np.flatnonzero(patch == index))
    return _Verdict(wrong, right)


def _holds_anything(probe: Probe, faces: Array) -> bool:
    """Whether a shell that faces inward has a lamp, a camera or a whole object within its bounds, as a room does."""
    scene, corners = probe.scene, probe.corners(faces).reshape(-1, 3)
    others = np.arange(len(scene.objects)) != scene.geometry.triangle_object[faces[0]]
    points = [item.position for item in scene.cameras] + [x.position for x in scene.lights if x.kind != "directional"]
    low, high = (np.vstack([bounds[others], *points]) for bounds in probe.object_bounds)
    within = (low >= corners.min(axis=0) - probe.step) & (high <= corners.max(axis=0) + probe.step)
    return bool(within.all(axis=1).any())


def _stages(probe: Probe) -> Array:
    """(N, 3) places in the rooms that cameras look into through the back of a wall."""
    places = []
    for camera in probe.scene.cameras[:_MOST_PLACES]:
        hits = probe.picture(camera)
        hits, position = hits.where(hits.blind & (hits.blind.mean() > _LOOKED_THROUGH)), np.array(camera.position)
        directions = unit(hits.point - position)
        beyond = probe.cast(hits.point + probe.step * directions, directions)
        if beyond.front.sum() > _MOSTLY * len(directions):
            place = (hits.point + beyond.point)[beyond.front].mean(axis=0) / 2
            if probe.look_around(place[None]).front.mean() > _MOSTLY:
                places.append(place)
    return np.reshape(places, (-1, 3))
