"""Refining the mesh to the direct light: where interpolation would show, and along the edges of sharp shadows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from pipeline._vector import Array, unit_rows
from pipeline.mesh.refine import flip_edges, split_edges
from pipeline.mesh.smoothing import (
    bend_stencils,
    hat_areas,
    neighbour_means,
    roughness_rows,
    smooth_points,
    stencil_rows,
)
from pipeline.mesh.topology import (
    SETTLED,
    Mesh,
    add_at,
    area_normals,
    areas,
    edge_lengths,
    edge_names,
    next_corner,
    runs,
)
from pipeline.radiosity.direct import DirectLight
from pipeline.radiosity.lamp_light import TO_PENUMBRA, TO_UMBRA, Places
from pipeline.radiosity.levels import display_slope
from pipeline.radiosity.soft_light import FEWEST_RAYS, SOFT

# As shares of the bake's unit of length.
_SHORTEST_EDGE = 1 / 450
_SCAN_STEP = 1 / 500
_SHADOW_WIDTH = 1 / 3500  # of the strip of triangles that carries a sharp shadow's edge
_NATURAL_LENGTH = 1 / 45  # see `roughness_rows`

_THINNEST = 0.2  # of the strip's width
_MOST_SCAN_STEPS = 31
_MAX_ROUNDS = 24
_FEW_SPLITS, _FEW_SHARP_SPLITS = 0.01, 0.0005  # of the nodes: a round with fewer is the last
_GLARING, _FEW_GLARING = 5.0, 6  # unless more than so many edges err by so many times what is allowed
_ROUND_SHARE, _SMALLEST_ROUND = 1 / 3, 500  # of the room that is left, so that a budget runs out evenly
_FLAT_BEND = 2.5  # times the allowed error; the error at an edge's middle is about a quarter of the bend
_LEVELS_PER_RATIO = 75.0  # at least: an error of 1% counts as three quarters of a level
_PRECISION = 0.3  # of the allowed error
_TRIAL_LAXITY = 2.0  # times that, for samples that only test an edge
_DIMMEST_CHANNEL = 0.5  # of the brightest
_DOUBT = 2.5  # standard errors: a smaller difference may be noise, which shorter edges would only draw more finely
_QUIET = 0.1  # 8-bit levels of noise that need no smoothing
_LEAST_SCALE = 0.01  # of the usual unshadowed light: where there is less, a share would mean little
_TURN_SHARE = 0.3  # the visible share of a light changes with the normal less than the light does
_RAY_BUDGET, _MOST_RAYS = 24_000_000, 2048  # to each emitter, were every node in its penumbra; at an effort of 1
_PENUMBRA_RINGS = 2
_BISECTIONS = 8
_SUDDEN = 0.3  # of the change along an edge, within the last bisection


class Nodes(NamedTuple):
    """What is known of each node before its direct light."""

    indirect: Array  # (N, 3) lux
    gain: Array  # (N, 3), from irradiance to exposed radiance
    tolerance: Array  # (N,) 8-bit levels
    unit: Array  # (N,) the length that edges are measured against
    normals: Array  # (N, 3)


@dataclass(frozen=True)
class _Edges:
    half_edges: Array  # one for each
    a: Array  # its nodes
    b: Array
    lengths: Array
    labels: Array


def _soft_total(soft: Array) -> Array:
    return soft["exact"] + soft["sampled"]


def _soft_variance(soft: Array) -> Array:
    return soft["exact_variance"] + soft["sampled_variance"]


def _inward(mesh: Mesh, step: float) -> Array:
    """Moves nodes on a border a little way in, so that each takes the light on its own side of a cut."""
    names = edge_names(mesh.faces)
    face, k = np.divmod(np.flatnonzero(np.bincount(names)[names] == 1), 3)
    starts, ends, positions = mesh.faces[face, k], mesh.faces[face, (k + 1) % 3], mesh.node_positions
    normals, edges = area_normals(mesh.corners)[face], positions[ends] - positions[starts]
    heights = 2 * np.linalg.norm(normals, axis=1) / (np.linalg.norm(edges, axis=1) + 1e-300)
    nodes, steps = np.concatenate([starts, ends]), np.full(len(positions), step)
    np.minimum.at(steps, nodes, np.tile(np.maximum(0.3 * heights, step / 20), 2))  # so that it stays on a narrow face
    inward = np.tile(unit_rows(np.cross(normals, edges)), (2, 1))
    return unit_rows(add_at(nodes, inward, len(steps))) * steps[:, None]


def _ray_shares(mesh: Mesh, nodes: Nodes, effort: float) -> Array:
    """The most rays for each node. Small ones get few, since smoothing pools them."""
    weights = np.sqrt(hat_areas(mesh)) / nodes.unit / nodes.tolerance * nodes.gain.any(axis=1)
    most = _MOST_RAYS * min(effort**0.8, effort**0.5)
    return np.clip(effort * _RAY_BUDGET * weights / (weights.sum() + 1e-300), FEWEST_RAYS, max(most, FEWEST_RAYS))


class ShadowMesh:
    """A mesh with light at its nodes, which grows as it is refined."""

    def __init__(self, mesh: Mesh, nodes: Nodes, light: DirectLight, effort: float) -> None:
        self.mesh, self.nodes, self._light, self._effort = mesh, nodes, light, effort
        self.shadow_width = _SHADOW_WIDTH * float(nodes.unit.max())
        count = len(nodes.indirect)
        self._soft, self._sharp = np.zeros(count, SOFT), np.zeros((count, 3))
        self._penumbra = np.zeros(count, np.int64)
        if light.has_lamps or light.has_soft:
            self._places = Places(mesh.node_positions + _inward(mesh, self.shadow_width / 2), mesh.node_facets)
            self._most_rays = _ray_shares(mesh, nodes, effort)
            self._sharp = light.lamps(self._places)[0]
        if light.has_soft:
            self._find_soft_light()

    @property
    def irradiance(self) -> Array:
        return self.nodes.indirect + _soft_total(self._soft) + self._sharp

    def _irradiance_at(self, nodes: Array) -> Array:
        return self.irradiance.take(nodes, axis=0)

    def allowed_error(self, irradiance: Array, nodes: Array | slice) -> Array:
        """(n, 3) lux."""
        gain = self.nodes.gain[nodes]
        exposed = gain * irradiance
        # Dark places keep their proportions too, for whoever turns the exposure up.
        slope = np.maximum(display_slope(exposed), _LEVELS_PER_RATIO / (exposed + 0.01) * (exposed < 1))
        return self.nodes.tolerance[nodes, None] / (gain * slope + 1e-30)

    def _at(self, nodes: Array) -> Places:
        return Places(self._places.points[nodes], self._places.labels[nodes])

    def _precision(self, guess: Array, nodes: Array) -> Array:
        """A channel that gets almost no light has almost no noise either, so it does not set the precision."""
        lit = np.maximum(guess, _DIMMEST_CHANNEL * guess.max(axis=1, keepdims=True))
        return _PRECISION * self.allowed_error(lit, nodes).min(axis=1)

    def _evaluate_soft(self, nodes: Array, most_rays: Array) -> None:
        precision = self._precision(self._irradiance_at(nodes), nodes)
        found = self._light.soft(self._at(nodes), precision, most_rays, self._penumbra[nodes])
        self._soft[nodes], self._penumbra[nodes] = found

    def _find_soft_light(self) -> None:
        """A few rays can all miss the gaps in a blind, so a node also takes the penumbras that its neighbours find."""
        matters = self.nodes.gain.any(axis=1)
        if self._light.has_panels:
            self._evaluate_soft(np.flatnonzero(matters), np.zeros(matters.sum()))
            for _ in range(_PENUMBRA_RINGS):
                by_face = np.bitwise_or.reduce(self._penumbra[self.mesh.faces], axis=1)
                np.bitwise_or.at(self._penumbra, self.mesh.faces.ravel(), np.repeat(by_face, 3))
        nodes = np.flatnonzero(matters & ((self._penumbra != 0) | self._light.has_sampled))
        self._evaluate_soft(nodes, self._most_rays[nodes])

    def _split(self, mesh: Mesh, half_edges: Array, along: Array | float = 0.5) -> Mesh:
        """The new nodes get their lamps' light; the rest is interpolated."""
        mesh, births = split_edges(mesh, half_edges, along)
        born = Places(births.interpolate(self._places.points), births.facet)
        self.nodes, self._most_rays = Nodes(*map(births.extend, self.nodes)), births.extend(self._most_rays)
        self._places = Places(*map(np.concatenate, zip(self._places, born, strict=True)))
        self._sharp = np.concatenate([self._sharp, self._light.lamps(born)[0]])
        self._soft = unstructured_to_structured(births.extend(structured_to_unstructured(self._soft)), SOFT)
        self._penumbra = np.concatenate([self._penumbra, self._penumbra[births.start] | self._penumbra[births.end]])
        return mesh

    def _edges(self, mesh: Mesh, among: Array) -> _Edges:
        """Those that have a half-edge in the (F, 3) `among`."""
        half_edges = np.flatnonzero(np.bincount(edge_names(mesh.faces), among.ravel()) > 0)
        a, b = mesh.faces.ravel()[half_edges], next_corner(mesh.faces).ravel()[half_edges]
        lengths = np.linalg.norm(self._places.points[a] - self._places.points[b], axis=1)
        return _Edges(half_edges, a, b, lengths, mesh.facet[half_edges // 3])

    def _open_edges(self, mesh: Mesh) -> _Edges:
        """Those that have not been judged, and could be split."""
        corners = mesh.corners
        lengths = edge_lengths(corners)
        # However wrong, a face this thin does not show, and splitting it only makes more of them.
        wide = areas(corners) > _THINNEST * self.shadow_width * lengths.max(axis=1) / 2
        long = (lengths > _SHORTEST_EDGE * self.nodes.unit[mesh.faces]) & wide[:, None]
        return self._edges(mesh, long & (mesh.flags & SETTLED == 0))

    def _bent(self, mesh: Mesh, edges: _Edges) -> Array:
        """Which edges lie where the soft light is not plainly flat, so that testing their middles is worth the rays."""
        bent = np.zeros(len(self._soft), bool)
        bent[edges.a] = bent[edges.b] = True
        nodes, coefficients = bend_stencils(mesh.node_positions, mesh.faces[mesh.touching(bent)])
        bends = np.abs(np.einsum("ek,ekc->ec", coefficients, _soft_total(self._soft)[nodes]))
        noise = np.sqrt(np.einsum("ek,ek->e", coefficients**2, _soft_variance(self._soft)[nodes]))
        allowed = _FLAT_BEND * self.allowed_error(self._irradiance_at(nodes[:, 0]), nodes[:, 0])
        # A node with few faces around it has too little to be judged by.
        bent = np.bincount(nodes.ravel(), minlength=len(bent)) < 4
        bent[nodes[(bends > allowed + _DOUBT * noise[:, None]).any(axis=1), :2]] = True
        return np.flatnonzero(bent[edges.a] | bent[edges.b])

    def _soft_errors(self, mesh: Mesh, edges: _Edges, guess: Array, allowed: Array) -> Array:
        """At each edge's middle, over what is allowed."""
        errors, tried = np.zeros(len(guess)), self._bent(mesh, edges)
        a, b = edges.a[tried], edges.b[tried]
        middles = Places((self._places.points[a] + self._places.points[b]) / 2, edges.labels[tried])
        penumbra = self._penumbra[a] | self._penumbra[b]
        found, _ = self._light.soft(
            middles, _TRIAL_LAXITY * self._precision(guess[tried], a), self._most_rays[a], penumbra
        )
        one, other = self._soft[a], self._soft[b]
        difference = np.abs(_soft_total(found) - (_soft_total(one) + _soft_total(other)) / 2)
        noise = np.sqrt(_soft_variance(found) + (_soft_variance(one) + _soft_variance(other)) / 4)
        errors[tried] = (difference / (allowed[tried] + _DOUBT * noise[:, None])).max(axis=1)
        return errors

    def _lamp_errors(self, edges: _Edges, allowed: Array) -> Array:
        """A table leg's shadow can pass between an edge's ends and its middle, so the edge is scanned."""
        steps = np.clip(edges.lengths / (_SCAN_STEP * self.nodes.unit[edges.a]), 1, _MOST_SCAN_STEPS).astype(int) | 1
        edge, step = runs(steps)
        along = (step + 1) / (steps[edge] + 1)
        ends = np.column_stack([edges.a, edges.b]).take(edge, axis=0)
        between = stencil_rows(ends, np.column_stack([1 - along, along]), len(self._sharp))
        found = self._light.lamps(Places(between @ self._places.points, edges.labels[edge]))[0]
        errors = np.maximum.reduceat(np.abs(found - between @ self._sharp), np.cumsum(steps) - steps)
        return (errors / allowed).max(axis=1)

    def _refine_once(self, mesh: Mesh, room: int) -> Mesh | None:
        """None if too few edges are worth splitting."""
        edges = self._open_edges(mesh)
        if not len(edges.a):
            return None
        guess = np.add(*self._irradiance_at(np.stack([edges.a, edges.b]))) / 2
        allowed, errors = self.allowed_error(guess, edges.a), np.zeros(len(guess))
        if self._light.has_soft:
            errors += self._soft_errors(mesh, edges, guess, allowed)
        if self._light.has_lamps:
            errors += self._lamp_errors(edges, allowed)
        worst = np.argsort(-np.minimum(errors, 8) * edges.lengths, kind="stable")
        chosen, waiting = np.split(
            worst[errors[worst] > 1], [max(int(_ROUND_SHARE * room), min(room, _SMALLEST_ROUND))]
        )
        few = _FEW_SHARP_SPLITS if self._light.has_lamps else _FEW_SPLITS / min(self._effort, 1) ** 0.6
        if len(chosen) <= few * len(self._soft) and (errors > _GLARING).sum() <= _FEW_GLARING:
            return None
        mesh.flags[...] |= SETTLED
        mesh.flags.ravel()[edges.half_edges[waiting]] = 0
        first = len(self._soft)
        mesh = self._split(mesh, edges.half_edges[chosen])
        if self._light.has_soft:
            # The samples that called for a split are the unlucky ones, so the new nodes get others.
            born = first + np.flatnonzero(self.nodes.gain[first:].any(axis=1))
            self._evaluate_soft(born, self._most_rays[born])
        return flip_edges(mesh)

    def refine(self, budget: int) -> None:
        """Splits edges until the direct light interpolates within the tolerance, or there are `budget` nodes."""
        for _ in range(_MAX_ROUNDS if self._light.has_soft or self._light.has_lamps else 0):
            busy, rest = self.mesh.around((self.mesh.flags & SETTLED == 0).any(axis=1))
            room = budget - len(self._soft)
            if room <= 0 or (refined := self._refine_once(busy, room)) is None:
                break
            self.mesh = refined.joined(rest)

    def _denoise(self, light: Array, variance: Array, scale: Array) -> None:
        """Smooths the (N, 3) `light` over `scale`, in place."""
        gain = self.nodes.gain.max(axis=1)
        slope = gain * display_slope(gain * self.irradiance.mean(axis=1))
        noisy = np.sqrt(variance) * slope > _QUIET
        if noisy.any():
            scale = scale + _LEAST_SCALE * np.median(scale[noisy]) + 1e-100
            mesh, kept = self.mesh.select(self.mesh.touching(noisy)).compacted()
            rows = roughness_rows(mesh, _TURN_SHARE * self.nodes.normals[kept], _NATURAL_LENGTH * self.nodes.unit[kept])
            data, variance = light[kept] / scale[kept, None], variance[kept] / scale[kept] ** 2
            # Four batches tell a node's own variance only roughly.
            noise = np.sqrt(np.maximum(variance / 2, neighbour_means(mesh, variance)))
            light[kept] = scale[kept, None] * smooth_points(rows, data, noise, (slope * scale)[kept])

    def denoise(self) -> None:
        """Only the visible share is smoothed. The light itself may fall a thousandfold over a few edges."""
        self._denoise(self._soft["exact"], self._soft["exact_variance"], self._soft["unshadowed"])
        self._denoise(self._soft["sampled"], self._soft["sampled_variance"], self._soft["sampled_scale"])

    def follow_shadows(self) -> None:
        """Splits each edge that crosses a sharp shadow's border just before it, and then just after it."""
        for lamps in self._light.lamp_groups:
            blocked = np.zeros(0)
            for side, discs in ((-0.5, TO_PENUMBRA), (0.5, TO_UMBRA)):
                blocked = blocked[:0] if self._light.has_discs else blocked
                fresh = self._at(np.arange(len(blocked), len(self._soft)))
                blocked = np.concatenate([blocked, self._light.lamps(fresh, lamps, discs)[1].max(axis=1)])
                self._split_at_borders(lamps, discs, blocked, side)
        if self._light.has_discs:  # refinement took them as points, whose thin shadows a scan can find
            self._sharp = self._light.lamps(self._places, discs=TO_UMBRA)[0]

    def _split_at_borders(self, lamps: Array, discs: int, blocked: Array, side: float) -> None:
        """`side` is in widths of the strip, from the border into the shadow."""
        allowed = self.allowed_error(self.irradiance, slice(None)).min(axis=1)

        def jumps(mesh: Mesh) -> Array:
            near, far = blocked[mesh.faces], next_corner(blocked[mesh.faces])
            return np.abs(near - far) > np.maximum(_SUDDEN * np.maximum(near, far), 2 * allowed[mesh.faces])

        busy, rest = self.mesh.around(jumps(self.mesh).any(axis=1))
        if not len(busy.faces):
            return
        edges = self._edges(busy, jumps(busy))
        along, sudden = self._find_borders(edges, lamps, discs, blocked)
        along += np.sign(blocked[edges.b] - blocked[edges.a]) * side * self.shadow_width / edges.lengths
        keep = sudden & (np.minimum(along, 1 - along) * edges.lengths > 0.15 * self.shadow_width)
        if keep.any():
            self.mesh = self._split(busy, edges.half_edges[keep], along[keep]).joined(rest)

    def _find_borders(self, edges: _Edges, lamps: Array, discs: int, blocked: Array) -> tuple[Array, Array]:
        """How far along each edge the blocked light changes, and whether it changes there all at once."""
        start, step, before, after = np.zeros(len(edges.a)), 1.0, blocked[edges.a], blocked[edges.b]
        origins, spans = self._places.points[edges.a], self._places.points[edges.b] - self._places.points[edges.a]
        for _ in range(_BISECTIONS):
            step /= 2
            middles = Places(origins + spans * (start + step)[:, None], edges.labels)
            value = self._light.lamps(middles, lamps, discs)[1].max(axis=1)
            ahead = np.abs(value - before) < np.abs(value - after)
            start, before, after = start + step * ahead, np.where(ahead, value, before), np.where(ahead, after, value)
        return start + step / 2, np.abs(after - before) > _SUDDEN * np.abs(blocked[edges.a] - blocked[edges.b])
