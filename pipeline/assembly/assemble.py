"""From the config's `scene` section to a scene that is ready to bake."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.assembly import advice, frame
from pipeline.assembly.compose import compose, lamps_and_cameras
from pipeline.assembly.edits import edit_model
from pipeline.assembly.flatten import flatten
from pipeline.assembly.intent import Intent
from pipeline.assembly.notes import Notes
from pipeline.assembly.occlusion import with_fine_occlusion
from pipeline.assembly.probe import Probe
from pipeline.assembly.repairs.domes import with_dome_as_sky
from pipeline.assembly.staging import staged
from pipeline.readers import transforms
from pipeline.readers.files import FileReader
from pipeline.readers.formats import read_model
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, Stated, join
from pipeline.readers.sky import adjusted, read_sky
from pipeline.scene.description import SceneDescription, SceneSettings
from pipeline.scene.types import Array, Scene

_NAMELESS = ("scene", "model")  # what download sites call every model; the folder then has its name


def load_scene(
    settings: SceneSettings, folder: Path, read_description: Callable[[Path], SceneDescription], files: FileReader
) -> Scene:
    """Paths in `settings` are relative to `folder`. `read_description` parses a YAML scene."""
    file = files.require(settings.file, folder)
    images, notes = ImageStore(files), Notes(file)
    description = None
    # Damaged numbers overflow on the way; they are caught by explicit checks, with a message.
    with np.errstate(all="ignore"):
        if file.suffix.lower() in (".yaml", ".yml"):
            files.read(file)
            description = read_description(file)
            model = replace(compose(description, file, images, settings), stated=Stated(units=1.0, up="y"))
        else:
            model = read_model(file, images, settings.smooth_angle, settings.blender, settings.variant)
        model = frame.in_stated_frame(model, settings.units, settings.up)
        model = _with_additions(edit_model(model, settings, images, folder, file), settings)
        scene, parts = flatten(model.parts, images.images, file)

    intent = Intent(scene, parts, model, settings, description)
    model = replace(model, parts=()).moved(transforms.translation(np.negative(scene.origin)))
    lights = tuple(light for light in model.lights if any(light.intensity))
    sky = _sky(model.stated, settings, folder, description, file, files)
    name = settings.name or model.stated.title or _name(file, description)
    probe = Probe(replace(scene, name=name, lights=lights, cameras=model.cameras, sky=sky))
    if settings.repair.domes:
        probe = probe.of(with_dome_as_sky(probe, notes))
    # Whoever placed a camera or a lamp did so in the frame that they saw.
    if not (model.cameras or settings.lights or lights):
        if settings.up == "auto" and model.stated.up is None:
            probe = probe.of(frame.stood_up(probe, model.stated, file.suffix.lower() == ".stl", notes))
        if settings.units == "auto" and model.stated.units is None:
            probe = probe.of(frame.in_metres(probe, notes))
    if not model.stated.balanced:
        advice.check_balance(probe, settings, file)
    if settings.units == "auto" and model.stated.units is None:
        advice.check_units(probe, file)
    return replace(with_fine_occlusion(staged(probe, model, settings, intent, notes)), notes=tuple(notes.lines))


def _name(file: Path, description: SceneDescription | None) -> str:
    if description is None and file.stem.lower() in _NAMELESS:
        return file.resolve().parent.name or file.stem
    return file.stem


def _with_additions(model: Model, settings: SceneSettings) -> Model:
    """The config's cameras come first, and replace the file's of the same name."""
    added = lamps_and_cameras(settings.lights, settings.cameras)
    cameras = (*added.cameras, *(camera for camera in model.cameras if camera.name not in settings.cameras))
    return replace(join([model, added]), cameras=cameras, untargeted=model.untargeted.difference(settings.cameras))


def _sky(
    stated: Stated,
    settings: SceneSettings,
    folder: Path,
    description: SceneDescription | None,
    file: Path,
    files: FileReader,
) -> Array | None:
    sky, scale, rotation = settings.sky, settings.sky_scale, settings.sky_rotation
    if sky is None and description is not None and description.sky is not None:
        sky, folder = description.sky, file.parent
        scale, rotation = scale * description.sky_scale, rotation + description.sky_rotation
    if sky is not None:
        pixels = read_sky(sky, scale, rotation, folder, files)
    elif stated.sky is not None:
        pixels = adjusted(stated.sky, scale, rotation)
    else:
        return None
    return pixels if pixels.any() else None
