"""Builds a model from a description: its shapes, model files, lamps and cameras."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._errors import InputError
from pipeline.assembly import shapes
from pipeline.assembly.edits import suggestion
from pipeline.assembly.frame import in_stated_frame
from pipeline.assembly.materials import edit_material
from pipeline.readers import transforms
from pipeline.readers.formats import read_model
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, Part, Tally, join, unit, vec3
from pipeline.scene import description as described
from pipeline.scene.types import Camera, Light, Material


def compose(
    description: described.SceneDescription, file: Path, images: ImageStore, settings: described.SceneSettings
) -> Model:
    smooth_angle = settings.smooth_angle
    materials = {
        name: edit_material(Material(name), described_material, images, file.parent)
        for name, described_material in description.materials.items()
    }
    tally = Tally(file)
    for shape in description.shapes:
        if not isinstance(shape, described.ModelFile):
            tally.add(shapes.triangle_bound(shape), 0, len(shape.copies) or 1)

    loaded: dict[Path, Model] = {}
    models = []
    for number, shape in enumerate(description.shapes):
        if shape.material is not None and shape.material not in materials:
            hint = suggestion(shape.material, materials)
            raise InputError(f"{file}: shapes.{number}.material: there is no material {shape.material!r}; {hint}")
        if isinstance(shape, described.ModelFile):
            path = images.files.require(shape.file, file.parent)
            if path not in loaded:
                loaded[path] = read_model(path, images, smooth_angle, settings.blender, settings.variant)
            model = in_stated_frame(loaded[path], shape.units, shape.up)
            for part in model.parts:
                tally.add(len(part.mesh.triangles), 0, len(part.transforms) * (len(shape.copies) or 1))
        else:
            model = Model((Part(shape.name or shape.type, shapes.tessellate(shape, file, smooth_angle), Material()),))
        model = replace(model, parts=tuple(_dressed(part, shape, materials) for part in model.parts))
        model = model.moved(transforms.from_placement(shape))
        models += [model.moved(transforms.from_placement(copy)) for copy in shape.copies] or [model]
    return join([lamps_and_cameras((), description.cameras), *models, lamps_and_cameras(description.lights, {})])


def _dressed(part: Part, shape: described.Shape, materials: dict[str, Material]) -> Part:
    return replace(
        part,
        mesh=part.mesh.flipped() if shape.flip else part.mesh,
        material=part.material if shape.material is None else materials[shape.material],
        aliases=(*part.aliases, shape.name) if shape.name else part.aliases,
    )


def lamps_and_cameras(lamps: Sequence[described.LightSettings], cameras: dict[str, described.CameraSettings]) -> Model:
    parts, lights = [], []
    for number, lamp in enumerate(lamps, 1):
        name = lamp.name or f"{lamp.type} light {number}"
        intensity = vec3(np.multiply(lamp.color, lamp.intensity))
        match lamp:
            case described.AreaLight():
                glow = Material(name, base_color=(0.0, 0.0, 0.0), emission=intensity)
                parts.append(
                    Part(name, shapes.quad(lamp.size, lamp.aim), glow, transforms.translation(lamp.position)[None])
                )
            case described.PointLight():
                lights.append(Light("point", intensity, lamp.position, name=name))
            case described.SpotLight():
                inner, outer = math.radians(lamp.inner_angle), math.radians(lamp.outer_angle)
                lights.append(
                    Light("spot", intensity, lamp.position, vec3(unit(np.array(lamp.aim))), inner, outer, name)
                )
            case described.DirectionalLight():
                lights.append(
                    Light("directional", intensity, direction=vec3(unit(np.array(lamp.direction))), name=name)
                )
    views = (Camera(name, view.position, view.target, vec3(view.up), float(view.fov)) for name, view in cameras.items())
    return Model(tuple(parts), tuple(lights), tuple(views))
