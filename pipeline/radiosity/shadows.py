"""Refining the mesh to the direct light: where interpolation would show, and along the edges of sharp shadows."""

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.mesh.refine import flip_edges, split_edges
from pipeline.mesh.smoothing import bend_stencils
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
from pipeline.radiosity.levels import display_slope

# As shares of the bake's unit of length.
_SHORTEST_EDGE = 1 / 450
_SCAN_STEP = 1 / 700
_SHADOW_WIDTH = 1 / 3500  # of the strip of triangles that carries a sharp shadow's edge
_THINNEST = 0.2  # of that width
_MAX_ROUNDS = 24
_FEW_SPLITS = 0.01  # of the nodes, at an effort of 1
_FLAT_BEND = 2.5  # times the allowed error; the error at an edge's middle is about a quarter of the bend
_LEVELS_PER_RATIO = 75.0  # at least: an error of 1% counts as three quarters of a level


class ShadowMesh:
    """A mesh with light at its nodes, which grows as it is refined."""

    def __init__(
        self, mesh: Mesh, indirect: Array, gain: Array, tolerance: Array, light: DirectLight, unit: Array
    ) -> None:
        """`gain` is (N, 3), from irradiance to exposed radiance; `tolerance` is (N,), in 8-bit levels;
        `unit` is (N,), the length that edges are measured against.
        """
        self.mesh, self.indirect, self.gain, self.tolerance = mesh, indirect, gain, tolerance
        self._light, self._unit, self.shadow_width = light, unit, _SHADOW_WIDTH * float(unit.max())
        self._labels = np.zeros(len(indirect), np.int64)
        self._labels[mesh.faces] = mesh.facet[:, None]
        self._probes = mesh.node_positions + self._inward()
        self._soft, self._sharp = self._evaluate(np.arange(len(indirect)))

    @property
    def irradiance(self) -> Array:
        return self.indirect + self._soft[:, :3] + self._sharp

    def allowed_error(self, irradiance: Array, nodes: Array | slice) -> Array:
        """(n, 3) lux."""
        gain = self.gain[nodes]
        exposed = gain * irradiance
        # Dark places keep their proportions too, for whoever turns the exposure up.
        slope = np.maximum(display_slope(exposed), _LEVELS_PER_RATIO / (exposed + 0.01) * (exposed < 1))
        return self.tolerance[nodes, None] / (gain * slope + 1e-30)

    def _inward(self) -> Array:
        """Moves nodes on a border a little way in, so that each takes the light on its own side of a cut."""
        mesh, corners = self.mesh, self.mesh.corners
        names = edge_names(mesh.faces)
        border = np.flatnonzero(np.bincount(names)[names] == 1)
        normals, edges = area_normals(corners)[border // 3], (next_corner(corners) - corners).reshape(-1, 3)[border]
        heights = 2 * np.linalg.norm(normals, axis=1) / (np.linalg.norm(edges, axis=1) + 1e-300)
        ends = np.concatenate([mesh.faces.ravel()[border], next_corner(mesh.faces).ravel()[border]])
        steps = np.full(len(mesh.node_point), self.shadow_width / 2)
        np.minimum.at(steps, ends, np.tile(np.maximum(0.3 * heights, steps[0] / 20), 2))
        inward = np.tile(unit_rows(np.cross(normals, edges)), (2, 1))
        return unit_rows(add_at(ends, inward, len(steps))) * steps[:, None]

    def _soft_at(self, points: Array, labels: Array, nodes: Array, guess: Array) -> Array:
        """(n, 4): see `DirectLight.soft`."""
        precision = 0.3 * self.allowed_error(guess, nodes).min(axis=1)
        matters = np.flatnonzero(self.gain[nodes].any(axis=1))
        soft = np.zeros((len(points), 4))
        soft[matters] = self._light.soft(points[matters], labels[matters], precision[matters])
        return soft

    def _evaluate(self, nodes: Array, guess: Array | float = 0.0) -> tuple[Array, Array]:
        points, labels = self._probes[nodes], self._labels[nodes]
        sharp = self._light.sharp(points, labels)
        return self._soft_at(points, labels, nodes, self.indirect[nodes] + sharp + guess), sharp

    def _split(self, half_edges: Array, along: Array | float = 0.5, soft: Array | None = None) -> None:
        """`soft` is that light at the splits. Without it, the soft light is smooth here and is interpolated."""
        count = len(self.indirect)
        starts, ends = self.mesh.faces.ravel()[half_edges], next_corner(self.mesh.faces).ravel()[half_edges]
        self.mesh, births = split_edges(self.mesh, half_edges, along)
        self.indirect, self.gain, self.tolerance, self._unit, self._probes, self._soft = (
            births.extend(values)
            for values in (self.indirect, self.gain, self.tolerance, self._unit, self._probes, self._soft)
        )
        self._labels = np.concatenate([self._labels, births.facet])
        self._sharp = np.concatenate([self._sharp, self._light.sharp(self._probes[count:], births.facet)])
        if soft is not None:
            asked = np.minimum(starts, ends) * count + np.maximum(starts, ends)
            born = np.minimum(births.start, births.end) * count + np.maximum(births.start, births.end)
            order = np.argsort(asked)
            place = order[np.searchsorted(asked[order], born).clip(max=len(order) - 1)]
            known = asked[place] == born
            self._soft[count:][known] = soft[place[known]]
            others = count + np.flatnonzero(~known)
            self._soft[others] = self._evaluate(others, self._soft[others, :3])[0]

    def _edges(self, among: Array) -> tuple[Array, Array, Array, Array]:
        """One half-edge for each edge that has some in `among`, its two nodes, and its length."""
        names = edge_names(self.mesh.faces)
        edges = np.flatnonzero(np.bincount(names, among.ravel()) > 0)
        a, b = self.mesh.faces.ravel()[edges], next_corner(self.mesh.faces).ravel()[edges]
        return edges, a, b, np.linalg.norm(self._probes[a] - self._probes[b], axis=1)

    def _bent(self) -> Array:
        """(N,): where the soft light is not plainly flat, so that testing an edge's middle is worth its rays."""
        fresh = self.mesh.select((self.mesh.flags & SETTLED == 0).any(axis=1))
        nodes, coefficients = bend_stencils(fresh.node_positions, fresh.faces)
        bends = np.abs(np.einsum("ek,ekc->ec", coefficients, self._soft[nodes, :3]))
        sharp = (bends > _FLAT_BEND * self.allowed_error(self.irradiance[nodes[:, 0]], nodes[:, 0])).any(axis=1)
        # A node with few faces around it has too little to be judged by.
        bent = np.bincount(nodes.ravel(), minlength=len(self.indirect)) < 4
        bent[nodes[sharp, :2]] = True
        return bent

    def _errors(self, edges: Array, a: Array, b: Array, lengths: Array) -> tuple[Array, Array]:
        """Each edge's worst error over what is allowed, and the soft light at its middle."""
        labels, irradiance = self.mesh.facet[edges // 3], self.irradiance
        guess = (irradiance[a] + irradiance[b]) / 2
        allowed = self.allowed_error(guess, a)
        between = (self._soft[a] + self._soft[b]) / 2
        soft, bent = between.copy(), self._bent() if self._light.has_soft else np.zeros(len(irradiance), bool)
        tried = np.flatnonzero(bent[a] | bent[b])
        middles = (self._probes[a[tried]] + self._probes[b[tried]]) / 2
        soft[tried] = self._soft_at(middles, labels[tried], a[tried], guess[tried])
        # Shorter edges would only draw the noise more finely.
        errors = (np.abs(soft - between)[:, :3] / (allowed + soft[:, 3:] + between[:, 3:])).max(axis=1)
        if self._light.sharp_count:
            # A table leg's shadow can pass between an edge's ends and its middle, so the edge is scanned.
            steps = np.clip(lengths / (_SCAN_STEP * self._unit[a]), 1, 31).astype(int) | 1
            edge, step = runs(steps)
            along = ((step + 1) / (steps[edge] + 1))[:, None]
            found = self._light.sharp(self._probes[a[edge]] * (1 - along) + self._probes[b[edge]] * along, labels[edge])
            found -= self._sharp[a[edge]] * (1 - along) + self._sharp[b[edge]] * along
            errors += np.maximum.reduceat((np.abs(found) / allowed[edge]).max(axis=1), np.cumsum(steps) - steps)
        return errors, soft

    def refine(self, budget: int, effort: float) -> None:
        """Splits edges until the direct light interpolates within the tolerance, or there are `budget` nodes."""
        if not self._light.has_soft and not self._light.sharp_count:
            return
        for _ in range(_MAX_ROUNDS):
            room = budget - len(self.indirect)
            corners = self.mesh.corners
            lengths = edge_lengths(corners)
            # However wrong, a face this thin does not show, and splitting it only makes more of them.
            wide = areas(corners) > _THINNEST * self.shadow_width * lengths.max(axis=1) / 2
            long = (lengths > _SHORTEST_EDGE * self._unit[self.mesh.faces]) & wide[:, None]
            edges, a, b, lengths = self._edges(long & (self.mesh.flags & SETTLED == 0))
            if room <= 0 or not len(edges):
                break
            errors, soft = self._errors(edges, a, b, lengths)
            worst = np.argsort(-np.minimum(errors, 8) * lengths, kind="stable")
            worst = worst[errors[worst] > 1]
            chosen, waiting = np.split(worst, [max(room // 3, min(room, 500))])
            self.mesh.flags[...] |= SETTLED
            self.mesh.flags.ravel()[edges[waiting]] = 0
            # A round costs as much for a few edges as for many. Sharp shadows are worth it to the last.
            if len(chosen) <= (
                0 if self._light.sharp_count else _FEW_SPLITS / min(effort, 1) ** 0.6 * len(self.indirect)
            ):
                break
            self._split(edges[chosen], soft=soft[chosen])
            self.mesh = flip_edges(self.mesh)

    def follow_shadows(self) -> None:
        """Splits each edge that crosses a sharp shadow's border just before it, and then just after it."""
        width = self.shadow_width
        for lamp in range(self._light.sharp_count):
            for side in (-0.5, 0.5):
                light = self._light.sharp(self._probes, self._labels, lamp)
                allowed, light = self.allowed_error(self.irradiance, slice(None)).min(axis=1), light.max(axis=1)
                near, far = light[self.mesh.faces], next_corner(light[self.mesh.faces])
                jumps = np.abs(near - far) > np.maximum(0.5 * np.maximum(near, far), 2 * allowed[self.mesh.faces])
                edges, a, b, lengths = self._edges(jumps)
                turned = light[a] < light[b]
                lit, dark = np.where(turned, b, a), np.where(turned, a, b)
                along, sudden = self._find_border(lamp, lit, dark, self.mesh.facet[edges // 3], light)
                along += side * width / lengths
                keep = sudden & (np.minimum(along, 1 - along) * lengths > 0.15 * width)
                if keep.any():
                    self._split(edges[keep], np.where(turned, 1 - along, along)[keep])

    def _find_border(self, lamp: int, lit: Array, dark: Array, labels: Array, light: Array) -> tuple[Array, Array]:
        """How far from `lit` to `dark` the light falls, and whether it falls there all at once."""
        start, step = np.zeros(len(lit)), 1.0
        bright, dim = light[lit], light[dark]
        origins, spans, middle = self._probes[lit], self._probes[dark] - self._probes[lit], (bright + dim) / 2
        for _ in range(8):
            step /= 2
            value = self._light.sharp(origins + spans * (start + step)[:, None], labels, lamp).max(axis=1)
            before = value > middle
            start, bright, dim = start + step * before, np.where(before, value, bright), np.where(before, dim, value)
        return start + step / 2, bright - dim > 0.3 * (light[lit] - light[dark])
