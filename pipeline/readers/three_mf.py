"""3MF. trimesh parses its meshes and where they stand; it passes over colours, which are looked up here."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from trimesh.exchange.threemf import load_3MF
from trimesh.util import unique_name

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.archive import Archive
from pipeline.readers.files import FileReader
from pipeline.readers.libraries import parsing
from pipeline.readers.model import Mesh, Model, Omissions, Part, Stated, Tally, vec3
from pipeline.readers.polygons import from_corners
from pipeline.readers.text import decode_xml
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Material

_METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 0.01, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
_PLAIN = Material(two_sided=True)
_PART = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"


def read_3mf(file: Path, files: FileReader) -> Model:
    data, omissions = files.read(file), Omissions(file)
    archive = Archive(data, file)
    with parsing(file, "3MF"):
        roots = {
            f"/{path.relative_to(file).as_posix().lower()}": ElementTree.fromstring(
                decode_xml(archive.read(path), path)
            )
            for path in archive.members
            if path.suffix.lower() == ".model"
        }
        main = next((key for key, root in roots.items() if root.find("{*}build/{*}item") is not None), None)
        if main is None:
            raise InputError(f"{file}: it holds no 3MF model with anything to build")
        _check_instances(roots, main, file)
        loaded = load_3MF(io.BytesIO(data), postprocess=False)
        painted = dict(_triangle_materials(roots[main], omissions))
        pieces = {name: list(_pieces(mesh, painted.get(name))) for name, mesh in loaded["geometry"].items()}
        tally, parts = Tally(file), []
        for item in loaded["graph"]:
            if not np.isfinite(matrix := np.array(item["matrix"], float)).all():
                raise ValueError("a transform is NaN or infinite")
            for mesh, material in pieces.get(item["geometry"], ()):
                tally.add(len(mesh.triangles), len(mesh.positions))
                parts.append(Part(item["frame_to"], mesh, material, matrix[None], (item["geometry"],)))
        metres = _METRES[roots[main].get("unit", "millimeter")]
    omissions.report()
    return Model(tuple(parts), stated=Stated(metres, "z"))


def _check_instances(roots: dict[str, Any], main: str, file: Path) -> None:
    """Before trimesh walks every path: components of components multiply, and may form a cycle."""
    objects = {(key, item.get("id")): item for key, root in roots.items() for item in root.iterfind(".//{*}object")}
    counts: dict[tuple[str, str], int] = {}

    def count(use: Any, part: str) -> int:
        key = (use.get(_PART, part).lower(), use.get("objectid"))
        if key not in objects or counts.get(key) == 0:
            raise InputError(f"{file}: object {key[1]} is missing, or is a component of itself")
        if key not in counts:
            counts[key] = 0
            counts[key] = sum(count(inner, key[0]) for inner in objects[key].iterfind("{*}components/*")) or 1
        return counts[key]

    total = sum(count(item, main) for item in roots[main].iterfind("{*}build/{*}item"))
    limits.check_limit(total, limits.INSTANCES, "instances", file)


def _triangle_materials(root: Any, omissions: Omissions) -> Iterator[tuple[str, list[Material]]]:
    """Each object under the name that trimesh gives it. A triangle has the colour of its first corner."""
    palette = {}
    for group in (*root.iterfind(".//{*}basematerials"), *root.iterfind(".//{*}colorgroup")):
        for index, entry in enumerate(group):
            palette[group.get("id"), str(index)] = _material(entry.get("displaycolor") or entry.get("color"), entry)
    for texture in root.iterfind(".//{*}texture2d"):
        omissions.add("3MF textures are not read; matte grey is used instead", texture.get("path", ""))
    names: set[str] = set()
    repeats: dict[str | None, int] = {}
    for item in root.iterfind(".//{*}object"):
        names.add(name := unique_name(item.get("name", item.get("id")), names, repeats))
        group, index = item.get("pid"), item.get("pindex", "0")
        triangles = item.iterfind("{*}mesh/{*}triangles/*")
        yield name, [palette.get((x.get("pid", group), x.get("p1", index)), _PLAIN) for x in triangles]


def _material(color: str, entry: Any) -> Material:
    if not re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", color):
        raise ValueError(f"{color!r} is not a colour")
    *rgb, alpha = (np.array([*bytes.fromhex(color[1:]), 255]) / 255)[:4].tolist()
    material = replace(_PLAIN, name=entry.get("name") or color, base_color=vec3(srgb_to_linear(np.array(rgb))))
    return replace(material, opacity=alpha, alpha_mode="blend") if 0 < alpha < 1 else material


def _pieces(loaded: dict[str, Any], materials: list[Material] | None) -> Iterator[tuple[Mesh, Material]]:
    vertices, faces = loaded["vertices"], loaded["faces"]
    numbers: dict[int, tuple[int, Material]] = {}
    if not materials or len(materials) != len(faces):
        materials = [_PLAIN] * len(faces)
    owner = np.array([numbers.setdefault(id(x), (len(numbers), x))[0] for x in materials])
    for number, material in numbers.values():
        yield from_corners((vertices, faces[owner == number]), None, None, None), material
