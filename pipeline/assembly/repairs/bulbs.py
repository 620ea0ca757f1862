"""A lamp inside its own opaque bulb. Real-time engines cast no shadow there, so the artist never saw the fault."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.appearance import glow_by_object
from pipeline.assembly.directions import sphere
from pipeline.assembly.notes import Notes, counted
from pipeline.assembly.probe import Probe
from pipeline.assembly.surgery import repainted
from pipeline.readers.model import listing
from pipeline.scene.types import Array, Light, Material, Scene

_RAYS = 128
_SHUT = 0.9  # of the lamp's rays
_GLOBE, _BULB = 0.35, 0.12  # metres: the largest radius of one that glows, and of one that does not
_ROUND = 13  # the fewest facets of a bulb; a box has 12


def with_clear_bulbs(probe: Probe, notes: Notes) -> Scene:
    scene, owners = probe.scene, probe.scene.geometry.triangle_object
    glow, chosen, freed = glow_by_object(scene), np.zeros(len(owners), bool), 0
    for light in scene.lights:
        if light.kind != "directional" and len(bulb := _bulb_of(probe, light, glow)):
            chosen[bulb], freed = True, freed + 1
    if not freed:
        return scene
    notes.tell(
        f"{counted(freed, 'lamp')} could not shine through {listing(probe.names(owners[chosen]), 3)}, now made clear",
        "scene.repair.bulbs: false leaves them opaque",
    )
    return repainted(scene, chosen, _clear)


def _bulb_of(probe: Probe, light: Light, glow: Array) -> Array:
    """The triangles of the bulb that shuts this lamp in, or none."""
    position, directions = np.array(light.position), sphere(_RAYS)
    hits = probe.cast_through_glass(position, directions)
    reach = np.where(glow[hits.owner] > 0, _GLOBE, _BULB)
    # From within a closed shape a ray meets its back. A shade or a fitting shows its front, and is meant to block.
    shut = (hits.distance < reach) & (hits.back | (glow[hits.owner] > 0))
    if (hits.distance < reach).mean() < _SHUT or shut.mean() < 0.5:
        return np.zeros(0, int)
    shell = np.bincount(hits.owner[shut]).argmax()
    own = shut & (hits.owner == shell)
    if glow[shell] == 0 and len(np.unique(hits.triangle[own])) < _ROUND:
        return np.zeros(0, int)
    # The object may hold every bulb of the house, so only what is near is taken.
    faces = np.flatnonzero(probe.scene.geometry.triangle_object == shell)
    return faces[np.linalg.norm(probe.corners(faces).mean(axis=1) - position, axis=1) < 1.5 * hits.distance[own].max()]


def _clear(material: Material) -> Material:
    """Glass that neither tints nor reflects. A glow stays, on the outside."""
    glass = Material(material.name, "ggx", (1.0, 1.0, 1.0), specular=0.0, transmission=1.0)
    return replace(glass, emission=material.emission, emission_texture=material.emission_texture)
