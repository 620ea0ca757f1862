"""Gives a finished walkthrough what viewers need to draw sharp reflections of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.fit.reflections.enclosure import enclosures
from pipeline.fit.reflections.finishes import Finish, smooth_finish
from pipeline.fit.reflections.lamps import lamp_highlights
from pipeline.fit.reflections.planes import find_mirrors
from pipeline.fit.reflections.probes import Islands, find_islands, place_probe, probe_at, share_probes
from pipeline.fit.reflections.sight import Sight
from pipeline.scene.types import Light
from pipeline.shading.walkthrough import MAX_VERTEX_WEIGHTS, Mirror, Part, Probe, Sharp, Walkthrough

_MOST_LAMPS_ON_FLAT, _MOST_LAMPS_ON_CURVED = 24, 8  # a polished floor shows every downlight, each in its own place


class _Piece(NamedTuple):
    """Smooth triangles of one part that reflect in the same way."""

    source: int  # among the walkthrough's parts
    part: Part
    finish: Finish
    mirror: int = -1
    probe: int = -1


def with_reflections(walkthrough: Walkthrough, lamps: Sequence[Light]) -> Walkthrough:
    """`lamps` are the real ones, with none that stands in for a surface. Smooth parts are split where they must be."""
    finishes = [smooth_finish(material, walkthrough) for material in walkthrough.materials]
    pieces = [
        _Piece(index, part, finish)
        for index, part in enumerate(walkthrough.parts)
        if (finish := finishes[part.material]) and "extended" in part.fits and len(part.triangles)
    ]
    if not pieces:
        return walkthrough
    smooth = {piece.source for piece in pieces}
    rough = [(index, part) for index, part in enumerate(walkthrough.parts) if index not in smooth]
    mirrors, pieces = _split_by_mirror(pieces, walkthrough)

    def sight_of(some: list[_Piece]) -> Sight:
        return Sight(walkthrough, [*(piece.part for piece in some), *(part for _, part in rough)])

    islands = find_islands(
        [piece.part for piece in pieces],
        np.array([piece.mirror for piece in pieces]),
        np.array([piece.finish.prominence for piece in pieces]),
        sight := sight_of(pieces),
    )
    curved = np.array([piece.mirror < 0 for piece in pieces] + [False] * len(rough))
    hosts, island_probe = share_probes(islands, sight, curved)
    count, pieces = len(pieces), list(_split(pieces, "probe", [island_probe[row] for row in islands.of_triangle]))
    sight = sight if len(pieces) == count else sight_of(pieces)

    probes, finished = [], list(rough)
    for index, host in enumerate(hosts):
        unseen = np.array([piece.probe == index and piece.mirror < 0 for piece in pieces] + [False] * len(rough))
        members = [piece for piece in pieces if piece.probe == index]
        probe, enclosed = _probe_for(members, islands, host, unseen, sight)
        probes.append(probe)
        finished += [(p.source, _sharpened(p, e, lamps, sight)) for p, e in zip(members, enclosed, strict=True)]
    parts = tuple(part for _, part in sorted(finished, key=lambda pair: pair[0]))
    return replace(walkthrough, parts=parts, mirrors=tuple(mirrors), probes=tuple(probes))


def _split_by_mirror(pieces: list[_Piece], walkthrough: Walkthrough) -> tuple[list[Mirror], list[_Piece]]:
    glass = np.array([walkthrough.materials[piece.part.material].transmission > 0 for piece in pieces])
    mirrors, labels = find_mirrors([piece.part for piece in pieces], [piece.finish for piece in pieces], glass)
    return mirrors, list(_split(pieces, "mirror", labels))


def _split(pieces: list[_Piece], field: str, labels: list[Array]) -> Iterator[_Piece]:
    """One piece for each value among a piece's (T,) labels, with that value in `field`."""
    for piece, label in zip(pieces, labels, strict=True):
        values = np.unique(label).tolist()
        for value in values:
            part = piece.part if len(values) == 1 else piece.part.with_triangles(label == value)
            yield piece._replace(part=part, **{field: value})


def _probe_for(
    members: list[_Piece], islands: Islands, host: int, unseen: Array, sight: Sight
) -> tuple[Probe, list[Array | None]]:
    """The probe, and each member's enclosure."""
    rng = np.random.default_rng(host)
    curved = [piece for piece in members if piece.mirror < 0]
    position = place_probe(islands, host, [piece.part for piece in curved or members], unseen, sight, rng)
    found = iter(enclosures([piece.part for piece in curved], position, unseen, sight, rng) if curved else ())
    finishes = [piece.finish for piece in members]
    # Flat members show their probe only from afar, or in another mirror.
    prominence = max(piece.finish.prominence * (1 if piece.mirror < 0 else 0.1) for piece in members)
    probe = probe_at(position, islands.radius[host], prominence, min(finish.least_roughness for finish in finishes))
    return probe, [next(found) if piece.mirror < 0 else None for piece in members]


def _sharpened(piece: _Piece, enclosure: Array | None, lamps: Sequence[Light], sight: Sight) -> Part:
    """Where a vertex cannot hold both, highlights come before the enclosure."""
    room = MAX_VERTEX_WEIGHTS - 4 * -(-len(piece.part.fits["extended"].colors) // 4)
    most = min(_MOST_LAMPS_ON_CURVED if piece.mirror < 0 else _MOST_LAMPS_ON_FLAT, room)
    places, colors, weights = lamp_highlights(piece.part, lamps, most, sight)
    mirror = None if piece.mirror < 0 else piece.mirror
    sharp = Sharp(piece.probe, mirror, places, colors, weights, enclosure if len(colors) <= room - 4 else None)
    return replace(piece.part, sharp=sharp)
