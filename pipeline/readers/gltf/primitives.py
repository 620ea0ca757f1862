"""The triangles of one glTF primitive, in its default pose."""

from collections.abc import Sequence

import numpy as np

from pipeline.readers.gltf import schema
from pipeline.readers.gltf.document import Document
from pipeline.readers.gltf.tangents import Axes, tangent_axes
from pipeline.readers.model import Mesh
from pipeline.readers.transforms import normal_matrices
from pipeline.scene.types import Array, Material

TRIANGLES, STRIP, FAN = 4, 5, 6


def has_surface(primitive: schema.Primitive) -> bool:
    return primitive.mode >= TRIANGLES and "POSITION" in primitive.attributes


def declared_triangles(document: Document, primitive: schema.Primitive) -> int:
    corners = document.count(primitive.attributes["POSITION"] if primitive.indices is None else primitive.indices)
    return corners // 3 if primitive.mode == TRIANGLES else max(corners - 2, 0)


def read_primitive(
    document: Document, primitive: schema.Primitive, name: str, weights: Sequence[float], joints: Array | None
) -> Mesh:
    """`weights` blend its morph targets; `joints` are the (J, 4, 4) matrices of its skin, if it has one."""
    source = _Source(document, primitive, name, weights)
    triangles = source.triangles()
    positions, normals = source.positions, source.attribute("NORMAL", (3,))
    if joints is not None and "JOINTS_0" in primitive.attributes:
        skin = source.skinning(joints)
        positions = np.einsum("vij,vj->vi", skin[:, :3, :3], positions) + skin[:, :3, 3]
        if normals is not None:
            normals = np.einsum("vij,vj->vi", normal_matrices(skin[:, :3, :3]), normals)
        mirrored = np.linalg.det(skin[:, :3, :3])[triangles[:, :1]] < 0
        triangles = np.where(mirrored, triangles[:, ::-1], triangles)
    uv_sets = [source.attribute(f"TEXCOORD_{number}", (2,)) for number in (0, 1)]
    uvs = uv_sets[0]
    if uv_sets[1] is not None:
        uvs = np.hstack([np.zeros_like(uv_sets[1]) if uvs is None else uvs, uv_sets[1]])
    colors = source.attribute("COLOR_0", (3, 4))
    if colors is not None and colors.shape[1] == 3:
        colors = np.column_stack([colors, np.ones(len(colors))])
    mesh = Mesh(positions, triangles, normals, uvs, colors).compacted()
    if not np.isfinite(mesh.positions).all():
        raise document.error(f"mesh {name!r} has a coordinate that is NaN or infinite")
    return mesh


def read_tangent_axes(document: Document, primitive: schema.Primitive, name: str, uv_set: int) -> Axes:
    """See `Material.normal_axes`."""
    if not primitive.attributes.keys() >= {"TANGENT", "NORMAL", f"TEXCOORD_{uv_set}"}:
        return Material.normal_axes
    source = _Source(document, primitive, name, ())
    widths = {"NORMAL": 3, f"TEXCOORD_{uv_set}": 2, "TANGENT": 4}
    normals, uvs, tangents = (np.asarray(source.attribute(key, (width,))) for key, width in widths.items())
    axes = tangent_axes(source.positions, normals, uvs, tangents, source.triangles())
    if axes is None:
        document.omissions.add("tangents bear no relation to the UVs; those of the UVs are used", name)
    return axes or Material.normal_axes


class _Source:
    def __init__(self, document: Document, primitive: schema.Primitive, name: str, weights: Sequence[float]) -> None:
        self._document, self._primitive, self._name = document, primitive, name
        self._morphs = [pair for pair in zip(weights, primitive.targets, strict=False) if pair[0]]
        self._corners: Array | None = None
        self._decoded: dict[str, Array] = {}
        if draco := primitive.draco:
            from pipeline.readers.gltf.compression import decode_draco

            self._corners, self._decoded = decode_draco(
                bytes(document.view(draco.buffer_view)), draco.attributes, document.file
            )
        self.positions = self._morphed("POSITION", (3,))

    def attribute(self, key: str, widths: tuple[int, ...]) -> Array | None:
        if key not in self._primitive.attributes:
            return None
        values = self._morphed(key, widths)
        if len(values) != len(self.positions):
            raise self._document.error(
                f"mesh {self._name!r} has {len(self.positions)} positions but {len(values)} {key}"
            )
        return values

    def _morphed(self, key: str, widths: tuple[int, ...]) -> Array:
        values = self._document.read(self._primitive.attributes[key], widths, key, self._decoded.get(key)).astype(float)
        for weight, target in self._morphs:
            if key in target:
                offsets = self._document.read(target[key], widths, key)
                if len(offsets) != len(values) or offsets.shape[1] > values.shape[1]:
                    raise self._document.error(f"a morph target of mesh {self._name!r} does not match its {key}")
                values[:, : offsets.shape[1]] += weight * offsets
        return values

    def triangles(self) -> Array:
        corners, mode = self._corners, int(self._primitive.mode)
        if corners is not None:
            mode = TRIANGLES
        elif self._primitive.indices is None:
            corners = np.arange(len(self.positions))
        else:
            corners = self._document.read(self._primitive.indices, (1,), "indices")[:, 0]
        corners = self._checked(corners, len(self.positions), "vertex")
        if mode == TRIANGLES:
            if len(corners) % 3:
                raise self._document.error(f"mesh {self._name!r} has {len(corners)} corners, not a multiple of 3")
            return corners.reshape(-1, 3)
        step = np.arange(max(len(corners) - 2, 0))
        order = (step, step + 1 + step % 2, step + 2 - step % 2) if mode == STRIP else (step + 1, step + 2, 0 * step)
        return corners[np.column_stack(order)]

    def skinning(self, joints: Array) -> Array:
        """(V, 4, 4): each vertex's blend of its joints' matrices."""
        blend, total = np.zeros((len(self.positions), 4, 4)), np.zeros(len(self.positions))
        number = 0
        while (indices := self.attribute(f"JOINTS_{number}", (4,))) is not None:
            weights = self.attribute(f"WEIGHTS_{number}", (4,))
            if weights is None or not np.isfinite(weights + indices).all():
                raise self._document.error(f"the skin weights of mesh {self._name!r} are missing or not finite")
            indices = self._checked(np.where(weights > 0, indices, 0).astype(np.int64), len(joints), "joint")
            for column in range(4):
                blend += weights[:, column, None, None] * joints[indices[:, column]]
            total += weights.sum(axis=1)
            number += 1
        blend[total <= 0], total[total <= 0] = joints[0], 1
        return blend / total[:, None, None]

    def _checked(self, indices: Array, count: int, kind: str) -> Array:
        if indices.dtype.kind not in "iu":
            raise self._document.error(f"the indices of mesh {self._name!r} are not integers")
        if (wrong := indices[(indices < 0) | (indices >= count)]).size:
            raise self._document.error(
                f"mesh {self._name!r}: {kind} index {wrong[0]} is out of range; there are {count}"
            )
        return indices.astype(np.int32)
