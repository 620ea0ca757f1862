"""Warnings for scenes that load well but will not look as meant. Each names the setting that mends it."""

from pathlib import Path

import numpy as np

from pipeline.assembly.appearance import LUMINANCE, glow_by_object
from pipeline.assembly.probe import Probe
from pipeline.readers.model import warn
from pipeline.scene.description import SceneSettings

_FAR_APART = 200
_LARGEST_LIKELY = 1000.0  # metres


def check_balance(probe: Probe, settings: SceneSettings, file: Path) -> None:
    """Blender's exporter multiplies lamps by 683 but not emissive materials, so one of the two vanishes."""
    scene = probe.scene
    if not scene.lights or settings.lamp_scale != 1 or settings.emission_scale != 1:
        return
    glow = glow_by_object(scene) * (1 + probe.two_sided[:-1])
    emitted = float(np.pi * probe.areas @ glow[scene.geometry.triangle_object])

    # Lumens. The sun's are those that fall on about one side of the scene's box.
    x, y, z = probe.high - probe.low
    lamps = 0.0
    for light in scene.lights:
        cone = 2 * np.pi * (1 - np.cos((light.inner_angle + light.outer_angle) / 2))
        spread = {"point": 4 * np.pi, "spot": cone, "directional": (x * y + y * z + z * x) / 3}[light.kind]
        lamps += float(LUMINANCE @ light.intensity * spread)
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


def check_units(probe: Probe, file: Path) -> None:
    """For a file that names no unit."""
    if (size := (probe.high - probe.low).max()) > _LARGEST_LIKELY:
        warn(f"{file}: the model is {size:,.0f} m across; if it was drawn in other units, set scene.units, such as mm")
