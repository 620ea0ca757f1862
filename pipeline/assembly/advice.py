"""Warnings for scenes that load well but will not look as meant. Each names the setting that mends it."""

import json
from pathlib import Path

import numpy as np

from pipeline.assembly.probe import Probe
from pipeline.readers.model import warn
from pipeline.readers.polygons import area_vectors
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.description import SceneSettings
from pipeline.scene.types import Material, Scene

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_FAR_APART = 200
_LARGEST_LIKELY = 1000.0  # metres


def check_facing(scene: Scene, probe: Probe, file: Path) -> None:
    """A closed shape whose faces point outward is a mistake only if a camera, a lamp or furniture is inside."""
    owners = np.zeros(0, int)
    points = [camera.position for camera in scene.cameras]
    if points:
        hits = probe.look_around(np.array(points[:100]))
        walled = (hits.blind.mean(axis=1) > 0.4) & ((hits.owner >= 0).mean(axis=1) > 0.7)
        owners = hits.owner[hits.blind & walled[:, None]]
    else:
        _, hits = probe.enclosed
        walled = hits.blind.mean(axis=1) > 0.4
        if walled.sum() > 100 and probe.furnished(hits)[walled].mean() > 0.25:
            owners = hits.owner[hits.blind & walled[:, None]]
        elif points := [light.position for light in scene.lights if light.kind != "directional"]:
            hits = probe.look_around(np.array(points[:100]))
            walled = (hits.blind.mean(axis=1) > 0.7) & (np.median(hits.distance, axis=1) > 0.1 * probe.size)
            owners = hits.owner[hits.blind & walled[:, None]]
    if len(owners):
        counts = np.bincount(owners)
        names = [scene.objects[index].name for index in np.flatnonzero(counts > 0.01 * len(owners))]
        warn(
            f"{file}: the room's faces point outward, so it is black from inside; "
            f"set scene.flip: {json.dumps(names, ensure_ascii=False)}"
        )


def check_balance(scene: Scene, settings: SceneSettings, file: Path) -> None:
    """Blender's exporter multiplies lamps by 683 but not emissive materials, so one of the two vanishes."""
    if not scene.lights or settings.lamp_scale != 1 or settings.emission_scale != 1:
        return
    geometry = scene.geometry
    glow = np.array([_mean_luminance(scene, material) for material in scene.materials])
    glow = glow[[item.material for item in scene.objects]][geometry.triangle_object]
    areas = np.linalg.norm(area_vectors(geometry.positions, geometry.triangles[glow > 0]), axis=1) / 2
    emitted = float(np.pi * areas @ glow[glow > 0])

    # Lumens. The sun's are those that fall on about one side of the scene's box.
    x, y, z = np.ptp(geometry.positions, axis=0)
    lamps = 0.0
    for light in scene.lights:
        cone = 2 * np.pi * (1 - np.cos((light.inner_angle + light.outer_angle) / 2))
        spread = {"point": 4 * np.pi, "spot": cone, "directional": (x * y + y * z + z * x) / 3}[light.kind]
        lamps += float(_LUMINANCE @ light.intensity * spread)
    if emitted > 0 and lamps > _FAR_APART * emitted:
        warn(
            f"{file}: lamps give {lamps / emitted:,.0f} times the light of emissive materials, which will look dark; "
            "if that is not meant, set scene.emission_scale (683 suits a Blender export)"
        )
    elif lamps > 0 and emitted > _FAR_APART * lamps:
        warn(
            f"{file}: emissive materials give {emitted / lamps:,.0f} times the light of lamps, which will not show; "
            "if that is not meant, raise scene.lamp_scale"
        )


def _mean_luminance(scene: Scene, material: Material) -> float:
    emission = np.array(material.emission) * (2 if material.two_sided else 1)
    if material.emission_texture is not None:
        pixels = scene.images[material.emission_texture.image].pixels
        step = max(min(pixels.shape[:2]) // 256, 1)
        emission = emission * srgb_to_linear(pixels[::step, ::step, :3] / 255).mean(axis=(0, 1))
    return float(_LUMINANCE @ emission)


def check_units(scene: Scene, settings: SceneSettings, file: Path) -> None:
    size = np.ptp(scene.geometry.positions, axis=0).max()
    if size > _LARGEST_LIKELY and settings.units == "auto" and file.suffix.lower() in (".obj", ".ply", ".stl"):
        warn(f"{file}: the model is {size:,.0f} m across; if it was drawn in other units, set scene.units, such as mm")
