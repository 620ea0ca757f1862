"""Faces written twice, once for each side, as SketchUp writes them.

OBJ cannot say that a face is one-sided, so each copy would show on both sides, and shade the other.
"""

from dataclasses import replace

import numpy as np

from pipeline.assembly.directions import dot
from pipeline.assembly.notes import Notes, counted
from pipeline.assembly.probe import Probe
from pipeline.assembly.surgery import repainted
from pipeline.scene.types import Array, Scene

_SAMPLES = 32  # from each object
_DOUBLED = 0.9  # of an object's faces; one that merely touches its neighbours stays below this
_INSIDE = np.array([0.31, 0.33, 0.36])  # a point in a triangle that is on no diagonal of a twin cut the other way


def with_twins_one_sided(probe: Probe, meant: Array, notes: Notes) -> Scene:
    """`meant` marks the objects whose sides the user has set."""
    scene, owners = probe.scene, probe.scene.geometry.triangle_object
    counts = np.bincount(owners)
    faces = (np.cumsum(counts) - counts)[:, None] + np.arange(_SAMPLES) * counts[:, None] // _SAMPLES
    twins = np.append(owners, -1)[_twins(probe, faces.ravel())].reshape(faces.shape)
    doubled = (twins >= 0).mean(axis=1) >= _DOUBLED
    # A rug lies wholly on the floor, but the floor not on the rug.
    doubled &= np.append(doubled, False)[twins].mean(axis=1) >= _DOUBLED
    doubled &= probe.two_sided[:-1] & ~meant
    paints = np.array([item.material for item in scene.objects])
    if not ((twins >= 0) & (paints[twins] != paints[:, None]))[doubled].any():
        return scene
    chosen = doubled[owners]
    chosen[chosen] = _twins(probe, np.flatnonzero(chosen)) >= 0
    notes.tell(
        f"{counted(chosen.sum(), 'triangle')} lie back to back, as SketchUp writes them, so each shows one side",
        "scene.repair.twins: false leaves them two-sided",
    )
    return repainted(scene, chosen, lambda material: replace(material, two_sided=False))


def _twins(probe: Probe, faces: Array) -> Array:
    """The face that lies on the back of each, or -1. The probe has parted the two a little."""
    normals = probe.normals[faces]
    hits = probe.cast(_INSIDE @ probe.corners(faces), -normals)
    twinned = (hits.distance < probe.step) & (dot(probe.normals[hits.triangle], normals) < -0.999)
    return np.where(twinned, hits.triangle, -1)
