"""Packs a walkthrough's description and arrays. docs/web-viewer.md gives the precision of each."""

import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline.export.description import Json, describe_part, describe_scene
from pipeline.export.packing import quantising
from pipeline.export.packing.prediction import Predictor, Residuals, geometric_predictors, parallelogram, raster
from pipeline.export.packing.quantising import Quantised
from pipeline.export.packing.traversal import MOVE_KINDS, Traversal, traverse
from pipeline.mesh.topology import distinct_rows
from pipeline.scene.types import Material
from pipeline.shading.walkthrough import Part, Walkthrough, unpack_rgbe

_MAX_SKY_WIDTH = 2048  # every WebGL2 device holds a texture this wide
_SKY_STEP = 1.5 * quantising.LIGHT_STEP  # filtering hides some of it, and a photograph's grain the rest
_COARSEST_UV_STEP = 2.0**-14
_UV_STEPS_PER_TEXEL = 8
_LIGHT_DIGITS = 3  # of a virtual light's colour and size
_LIGHT_GRID = 32  # its place is this much coarser than a vertex's: a millimetre

KeyPath = tuple[str | int, ...]  # from a described part or scene down to one of its values


class _Packer:
    def __init__(self, walkthrough: Walkthrough) -> None:
        self.walkthrough = walkthrough
        self.residuals = Residuals()
        self.planes = bytearray()
        self.grid = 1.0
        exposures = [camera.exposure or 0 for camera in walkthrough.cameras]
        exposures += [meter.exposure for meter in walkthrough.guide.meters]
        self.exposure = max(walkthrough.display.exposure, *exposures)  # the highest, which shows most in the dark

    def whole(self, values: Array) -> Json:
        """An array as it is, in planes of like bytes."""
        start = len(self.planes)
        self.planes += np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T.tobytes()
        return {"type": values.dtype.name, "length": values.size, "start": start}

    def table(self, path: KeyPath, quantised: Quantised, predictor: Predictor) -> Json:
        family = ".".join(map(str, path))
        self.residuals.add(family, quantised.levels, predictor)
        layout = {"family": family, "columns": quantised.levels.shape[1], "predictor": quantised.predictor}
        return {"path": path, **layout, **quantised.recipe}

    def scene(self) -> Json:
        described = describe_scene(replace(self.walkthrough, sky=_fit_sky(self.walkthrough.sky)), _keep)
        tables = []
        for path, values in _take_arrays(described):
            if path == ("sky", "radiance"):
                sky = quantising.radiance(np.maximum(values, 0), self.exposure, _SKY_STEP)._replace(predictor="raster")
                tables.append(self.table(path, sky, raster(len(values), described["sky"]["width"])))
            else:
                tables.append({"path": path, **self.whole(values)})
        return described | {"tables": tables}

    def parts(self) -> Json:
        """All parts are walked as one mesh, on one grid, so that a point which they share is stored once."""
        materials = self.walkthrough.materials
        parts = [_drawn(part, materials[part.material]) for part in self.walkthrough.parts if part.triangles.size]
        if not parts:
            return {"parts": []}
        starts = np.cumsum([0] + [len(part.positions) for part in parts])
        triangles = np.concatenate([part.triangles + start for part, start in zip(parts, starts[:-1], strict=True)])
        walk = traverse(triangles, int(starts[-1]))
        positions = np.concatenate([part.positions for part in parts])[walk.order].astype(np.float64)
        self.grid = quantising.grid_step(positions)
        points = np.rint(positions / self.grid).astype(np.int32)
        mesh = self.mesh(walk, points) | {"triangleCount": len(triangles)}

        predictors = geometric_predictors(points, walk.parents)
        # Parts keep their order, but lose any vertex that no triangle uses.
        edges = np.searchsorted(np.searchsorted(starts, walk.order, "right") - 1, np.arange(len(starts)))
        described = []
        for i, (part, coarse) in enumerate(zip(parts, quantising.coarseness(parts).tolist(), strict=True)):
            first, last = edges[i : i + 2]
            own = {name: predictor.of_rows(first, last) for name, predictor in predictors.items()}
            described.append(self.part(part, walk.order[first:last] - starts[i], own, coarse))
        return {"mesh": mesh, "parts": described}

    def mesh(self, walk: Traversal, points: Array) -> Json:
        """A vertex at an earlier one's place, as on a crease or a back face, only says which place that is."""
        firsts, places = distinct_rows(points)  # places are numbered as they first appear
        repeated = firsts[places] != np.arange(len(points))
        hops = np.diff(places[repeated], prepend=0)
        self.residuals.add("positions", points, parallelogram(walk.parents), repeated)
        threes = np.pad(walk.moves, (0, -len(walk.moves) % 3)).reshape(-1, 3) @ MOVE_KINDS ** np.arange(3)
        return {
            "grid": self.grid,
            "vertexCount": len(points),
            "moves": self.whole(threes.astype(np.uint8)),
            "ages": self.whole(walk.ages),
            "repeated": self.whole(np.packbits(repeated, bitorder="little")),
            "hops": self.whole(np.where(hops < 0, -2 * hops - 1, 2 * hops).astype(np.uint32)),
        }

    def part(self, part: Part, order: Array, predictors: dict[str, Predictor], coarse: float) -> Json:
        described = describe_part(part, lambda key, values: None if key in ("positions", "triangles") else values)
        tables = []
        for path, values in _take_arrays(described):
            if len(values) == len(part.positions):
                quantised = self.quantise(path, values, part, coarse)
                reordered = quantised._replace(levels=quantised.levels[order])
                tables.append(self.table(path, reordered, predictors[quantised.predictor]))
            else:
                tables.append({"path": path, **self.whole(values)})
        decimals = max(_LIGHT_DIGITS, round(-math.log10(_LIGHT_GRID * self.grid)))
        for fit in described["fits"].values():
            fit["lights"] = _light_columns(fit["lights"], decimals)
        return described | {"tables": tables, "vertexCount": len(order), "triangleCount": len(part.triangles)}

    def quantise(self, path: KeyPath, values: Array, part: Part, coarse: float) -> Quantised:
        material = self.walkthrough.materials[part.material]
        match path:
            case ("normals",):
                return quantising.normals(values, part.triangles, material)
            case ("uvs",):
                return quantising.uvs(values, self.uv_step(material))
            case ("colors",):
                return quantising.tints(values)
            case ("lean",):
                return quantising.leans(values)
            case ("light",):
                return quantising.radiance(unpack_rgbe(values), self.exposure, quantising.LIGHT_STEP)
            case ("meanGloss",) | ("fits", "extended", "base"):
                return quantising.gloss_radiance(values, material, self.exposure, coarse)
            case ("fits", "extended", "weights"):
                return quantising.light_weights(values, part.fits["extended"], part, material, self.exposure, coarse)
            case ("fits", "paper" | "refined", "base"):
                return quantising.displayed(values, coarse)
            case ("fits", "paper" | "refined", "weights"):
                return quantising.shares(values, quantising.SPECULAR_STEPS / coarse)
            case ("sharp", "weights" | "enclosure"):
                return quantising.shares(values, quantising.SHADOW_STEPS / coarse)
        return quantising.exact(values)

    def uv_step(self, material: Material) -> float:
        texels = [
            max(self.walkthrough.images[texture.image].pixels.shape[:2])
            * float(np.abs(np.reshape(texture.transform, (2, 3))[:, :2]).max())
            for texture in material.maps.values()
        ]
        return 1 / max([1 / _COARSEST_UV_STEP, *(_UV_STEPS_PER_TEXEL * count for count in texels)])


def pack(walkthrough: Walkthrough, images: list[Json]) -> list[bytes]:
    """Three zlib streams: the JSON, with `images` in it; the arrays kept whole; and the predicted ones."""
    packer = _Packer(walkthrough)
    described = packer.scene() | packer.parts() | {"images": images}
    described["streams"], residuals = packer.residuals.deflated()
    text = json.dumps(described, separators=(",", ":"), allow_nan=False)
    return [zlib.compress(text.encode()), zlib.compress(packer.planes), residuals]


def _keep(key: str, values: Array) -> Array:
    return values


def _take_arrays(owner: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Array]]:
    """Every array at any depth, each replaced by None."""
    for key, value in owner.items() if isinstance(owner, dict) else enumerate(owner):
        if isinstance(value, np.ndarray):
            owner[key] = None
            yield (*path, key), value
        elif isinstance(value, dict | list) and key != "lights":
            yield from _take_arrays(value, (*path, key))


def _light_columns(lights: list[Json], decimals: int) -> Json:
    """One list for each key, with short numbers: both deflate better."""
    columns = {key: np.array([light[key] for light in lights]) for key in (lights[0] if lights else ())}
    for key, values in columns.items():
        if key == "position":
            columns[key] = values.round(decimals)
        elif values.dtype.kind == "f":
            scale = 10 ** (_LIGHT_DIGITS - np.ceil(np.log10(np.maximum(np.abs(values), 1e-18))))
            columns[key] = np.rint(values * scale) / scale
    return {key: values.tolist() for key, values in columns.items()}


def _drawn(part: Part, material: Material) -> Part:
    """The part without what the page never reads."""
    used_sets = {texture.uv_set for texture in material.maps.values()}
    fits = {name: fit for name, fit in part.fits.items() if name != "portable"}
    uvs = np.where([column // 2 in used_sets for column in range(4)], part.uvs, 0) if used_sets else part.uvs[:0]
    needs_normals = fits or material.glossy or material.layered
    return replace(part, fits=fits, uvs=uvs, normals=part.normals if needs_normals else part.normals[:0])


def _fit_sky(sky: Array | None) -> Array | None:
    while sky is not None and max(sky.shape[:2]) > _MAX_SKY_WIDTH:
        even = np.pad(sky, [(0, sky.shape[0] % 2), (0, sky.shape[1] % 2), (0, 0)], mode="edge")
        sky = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4
    return sky
