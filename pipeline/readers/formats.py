"""Picks the reader for a model file."""

from dataclasses import replace
from pathlib import Path

from pipeline._errors import InputError
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model
from pipeline.readers.polygons import smoothed

_SMOOTH_ANGLE = 30.0


def read_model(file: Path, images: ImageStore, smooth_angle: float | None, blender: str | None = None) -> Model:
    suffix = file.suffix.lower()
    if suffix in (".gltf", ".glb"):
        from pipeline.readers.gltf.reader import read_gltf

        model = read_gltf(file, images)
        smooth_angle = smooth_angle or 0.0  # the specification asks for flat faces
    elif suffix == ".obj":
        from pipeline.readers.obj import read_obj

        model = read_obj(file, images)
    elif suffix == ".ply":
        from pipeline.readers.ply import read_ply

        model = read_ply(file, images)
    elif suffix == ".stl":
        from pipeline.readers.stl import read_stl

        model = read_stl(file, images.files)
    else:
        raise InputError(f"{file}: not a model format that is read; export it as .glb, .gltf, .obj, .ply or .stl")
    angle = _SMOOTH_ANGLE if smooth_angle is None else smooth_angle
    bare = {mesh: smoothed(mesh, angle) for mesh in {part.mesh for part in model.parts} if mesh.normals is None}
    return replace(model, parts=tuple(replace(part, mesh=bare.get(part.mesh, part.mesh)) for part in model.parts))
