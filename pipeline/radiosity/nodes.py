"""What the estimators need to know of a mesh's nodes."""

from typing import NamedTuple

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.mesh.refine import Births
from pipeline.mesh.smoothing import hat_areas
from pipeline.mesh.topology import Mesh, distinct_rows
from pipeline.meshing.meshing import BakeMesh, side_normals
from pipeline.scene.types import Scene

_CELLS_ACROSS = 16  # a room
_OFF_GRID = 0.37  # of a cell, so that walls at round numbers do not lie between two


class Regions(NamedTuple):
    """Nodes that lie near each other and face the same way. Only statistics are pooled over them, never light."""

    region: Array  # (N,)

    def ratio(self, top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
        """For each node, its region's sum of `top` over that of `bottom`."""
        top, bottom = np.bincount(self.region, top), np.bincount(self.region, bottom)
        return np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0)[self.region]

    def total(self, values: Array) -> Array:
        """For each node, its region's sum."""
        return np.bincount(self.region, values)[self.region]

    def within(self, groups: Array) -> "Regions":
        """Split, so that each lies in one of these groups."""
        return Regions(distinct_rows(np.column_stack([groups, self.region]))[1])


class NodeSet(NamedTuple):
    mesh: Mesh  # labelled like `BakeMesh.sides`
    normals: Array
    area: Array
    regions: Regions
    seen: Array  # bool
    local_size: Array

    def select(self, faces: Array) -> tuple["NodeSet", Array]:
        """These faces alone, and which nodes they have."""
        mesh, kept = self.mesh.select(faces).compacted()
        regions = Regions(self.regions.region[kept])
        own = (self.normals[kept], self.area[kept], regions, self.seen[kept], self.local_size[kept])
        return NodeSet(mesh, *own), kept

    def extended(self, mesh: Mesh, births: Births) -> "NodeSet":
        """After a split."""
        region, seen = (np.concatenate([values, values[births.start]]) for values in (self.regions.region, self.seen))
        normals, local_size = unit_rows(births.extend(self.normals)), births.extend(self.local_size)
        return NodeSet(mesh, normals, births.extend(self.area), Regions(region), seen, local_size)


def describe_nodes(scene: Scene, mesh: BakeMesh) -> NodeSet:
    sides, survey = mesh.sides, mesh.survey
    normals, positions = side_normals(scene, sides), sides.node_positions
    axis = np.abs(normals).argmax(axis=1)
    cell = np.floor((positions - survey.center) * (_CELLS_ACROSS / survey.size) + _OFF_GRID)
    regions = Regions(distinct_rows(np.column_stack([cell, axis, normals[np.arange(len(axis)), axis] > 0]))[1])
    seen = sides.nodes_of(mesh.sees(sides))
    return NodeSet(sides, normals, hat_areas(sides), regions, seen, survey.local_size(positions))
