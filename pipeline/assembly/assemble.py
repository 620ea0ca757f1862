"""From the config's `scene` section to a scene that is ready to bake."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.assembly import advice
from pipeline.assembly.bulbs import with_one_sided_bulbs
from pipeline.assembly.compose import compose, lamps_and_cameras
from pipeline.assembly.edits import edit_model
from pipeline.assembly.flatten import flatten
from pipeline.assembly.frame import in_stated_frame
from pipeline.assembly.probe import Probe
from pipeline.assembly.views import settle_cameras
from pipeline.readers import transforms
from pipeline.readers.files import FileReader
from pipeline.readers.formats import read_model
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, join, warn
from pipeline.readers.sky import read_sky
from pipeline.scene.description import SceneDescription, SceneSettings
from pipeline.scene.types import Array, Scene


def load_scene(
    settings: SceneSettings, folder: Path, read_description: Callable[[Path], SceneDescription], files: FileReader
) -> Scene:
    """Paths in `settings` are relative to `folder`. `read_description` parses a YAML scene."""
    file = files.require(settings.file, folder)
    images = ImageStore(files)
    description = None
    # Damaged numbers overflow on the way; they are caught by explicit checks, with a message.
    with np.errstate(all="ignore"):
        if file.suffix.lower() in (".yaml", ".yml"):
            files.read(file)
            description = read_description(file)
            model = compose(description, file, images, settings)
        else:
            model = read_model(file, images, settings.smooth_angle, settings.blender)
        model = in_stated_frame(model, settings.units, settings.up)
        model = _with_additions(edit_model(model, settings, images, folder, file), settings)
        scene = flatten(model.parts, images.images, file)

    model = replace(model, parts=()).moved(transforms.translation(np.negative(scene.origin)))
    lights = tuple(light for light in model.lights if any(light.intensity))
    scene = replace(scene, lights=lights, cameras=model.cameras)
    scene = replace(scene, sky=_sky(scene, settings, folder, description, file, files))
    probe = Probe(scene)
    advice.check_facing(scene, probe, file)
    advice.check_balance(scene, settings, file)
    advice.check_units(scene, settings, file)
    scene = replace(scene, cameras=settle_cameras(scene, probe, model.untargeted))
    return with_one_sided_bulbs(scene, probe.object_bounds)


def _with_additions(model: Model, settings: SceneSettings) -> Model:
    """The config's cameras come first, and replace the file's of the same name."""
    added = lamps_and_cameras(settings.lights, settings.cameras)
    cameras = (*added.cameras, *(camera for camera in model.cameras if camera.name not in settings.cameras))
    return replace(join([model, added]), cameras=cameras, untargeted=model.untargeted.difference(settings.cameras))


def _sky(
    scene: Scene,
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
    if sky is None:
        if scene.lights or any(any(material.emission) for material in scene.materials):
            return None
        warn(f"{file}: there is no light, so a white sky is used; set scene.sky or scene.lights to choose your own")
    pixels = read_sky(sky, scale, rotation, folder, files)
    return pixels if pixels.any() else None
