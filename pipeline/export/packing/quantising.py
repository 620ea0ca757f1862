"""A part's arrays as whole numbers, each as coarse as it can be without showing."""

import math
from typing import Any, NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.export.packing.prediction import LARGEST_LEVEL
from pipeline.mesh.topology import areas
from pipeline.scene.types import Material
from pipeline.shading.walkthrough import MAX_TEXTURED_BASE, Fit, Part, unpack_rgbe

_COARSEST_GRID = 2.0**-15  # metres: layers 0.1 mm apart stay apart, however they are tilted
_FEWEST_GRID_STEPS = 2**16  # across a small model, which is seen from closer

_MANY_VERTICES = 200_000  # a page with fewer is small anyway, and is stored more finely; one with more, less so
_MOST_NEED = 1.4
_SPACING_POWER = 0.75  # 1 would give the least squared error; less, since small things are seen from closer
_COARSENESS_RANGE = (0.25, 2.0)

# Radiance is stored as log(knee + exposed value), which follows sRGB closely and carries on above white.
_KNEE = 0.02
LIGHT_STEP = 0.01  # about one 8-bit level, at any brightness
_DISPLAYED_STEPS = 128  # for `paper` and `refined`, whose own errors are several levels

_NORMAL_STEPS_PER_LOBE = 24  # across the lobe's alpha
_FEWEST_NORMAL_STEPS, _MOST_NORMAL_STEPS, _FLAT_NORMAL_STEPS = 128, 1024, 32768  # for each quarter turn
_MIRRORING_ROUGHNESS = 0.3  # a smoother surface shows images

_WEIGHT_ERROR = 2.5  # 8-bit levels that one step of a weight may change the peak of its highlight by
_FEWEST_WEIGHT_STEPS, _MOST_WEIGHT_STEPS = 8, 85
SPECULAR_STEPS = 32  # for `paper` and `refined`
SHADOW_STEPS = 51  # for what hides lamps and probes from a smooth surface
_GRAZING_FRESNEL = 0.1  # the share of f90 that is allowed for: Schlick's term at 68 degrees
_NARROWEST_ALPHA = 0.04
_TINT_STEPS = 510  # of the square root: half an 8-bit level


class Quantised(NamedTuple):
    levels: Array  # (V, C) whole numbers
    predictor: str  # a key of `geometric_predictors`
    recipe: dict[str, Any]  # its `kind` names the function in restoring.js that takes the rest


def grid_step(positions: Array) -> float:
    """A power of two, so that points of the grid are exact in float32."""
    extent, reach = float(np.ptp(positions, axis=0).max()) or 1.0, float(np.abs(positions).max()) or 1.0
    wanted = min(_COARSEST_GRID, 2.0 ** math.floor(math.log2(extent / _FEWEST_GRID_STEPS)))
    return max(wanted, 2.0 ** math.ceil(math.log2(reach / LARGEST_LEVEL)))


def coarseness(parts: list[Part]) -> Array:
    """For each part, a factor on the steps of its gloss.

    A byte buys most where a vertex covers much, as on a floor, and least on a finely modelled tap.
    """
    counts = np.array([len(part.positions) for part in parts])
    covered = np.array([areas(part.positions[part.triangles]).sum() for part in parts])
    spacings = np.sqrt(covered / counts) + 1e-9
    ranked = np.argsort(spacings)
    typical = spacings[ranked[np.searchsorted(counts[ranked].cumsum(), counts.sum() / 2)]]
    need = min(math.sqrt(counts.sum() / _MANY_VERTICES), _MOST_NEED)
    return np.clip(need * (typical / spacings) ** _SPACING_POWER, *_COARSENESS_RANGE)


def exact(values: Array) -> Quantised:
    """Any array, byte for byte."""
    rows = np.ascontiguousarray(values).reshape(len(values), -1).view(np.uint8)
    return Quantised(rows, "edge", {"kind": "exact", "type": values.dtype.name})


def radiance(values: Array, exposure: float, step: float) -> Quantised:
    """(V, 3) linear values. `exposure` is the highest that they are seen at."""
    knee = float(f"{_KNEE / exposure:.3g}")
    levels = _green_and_tints(np.log1p(values / np.float32(knee)) / step)
    return Quantised(levels, "edge", {"kind": "radiance", "knee": knee, "step": step})


def gloss_radiance(packed: Array, material: Material, exposure: float, coarse: float) -> Quantised:
    """Light that a surface reflects only a share of, and that may be as much coarser."""
    share = reflectance(material)
    return radiance(unpack_rgbe(packed), exposure * share, round(LIGHT_STEP * max(coarse / math.sqrt(share), 1), 3))


def displayed(packed: Array, coarse: float) -> Quantised:
    step = 1 / min(round(_DISPLAYED_STEPS / coarse), 255)  # white is a whole number of them
    levels = _green_and_tints(np.minimum(unpack_rgbe(packed), MAX_TEXTURED_BASE) / step)
    return Quantised(levels, "edge", {"kind": "displayed", "step": step})


def _green_and_tints(colors: Array) -> Array:
    """Green, and how far red and blue are from it: those two seldom change between neighbours."""
    green = colors[:, 1]
    return np.rint(np.column_stack([green, colors[:, 0] - green, colors[:, 2] - green]))


def reflectance(material: Material) -> float:
    """The most that the gloss reflects, short of very grazing angles."""
    f0 = 1.0 if material.metallic > 0 else max(material.dielectric_f0) * (1 + material.transmission)
    return min(max(f0 + _GRAZING_FRESNEL * material.dielectric_f90, _GRAZING_FRESNEL), 1.0)


def _least_roughness(material: Material) -> float:
    """A map may lower it anywhere."""
    return material.lobe_roughness * (0.25 if material.metallic_roughness_texture else 1)


def normals(values: Array, triangles: Array, material: Material) -> Quantised:
    """Octahedral coordinates, then a correction that only the flat faces of mirroring surfaces have."""
    roughness = min(_least_roughness(material), material.clearcoat_roughness if material.coated else 1)
    wanted = _NORMAL_STEPS_PER_LOBE / max(roughness**2, 1e-6)
    steps = int(np.clip(2 ** math.ceil(math.log2(wanted)), _FEWEST_NORMAL_STEPS, _MOST_NORMAL_STEPS))
    on_octahedron = values / np.maximum(np.abs(values).sum(axis=1, keepdims=True), 1e-20)
    across = on_octahedron[:, :2]
    folded = np.where(on_octahedron[:, 2:] < 0, (1 - np.abs(across[:, ::-1])) * np.where(across < 0, -1, 1), across)
    levels = np.rint(folded * steps)
    if roughness < _MIRRORING_ROUGHNESS:
        fine = np.rint(folded * _FLAT_NORMAL_STEPS)
        corners = fine[triangles]
        is_flat = np.zeros((len(values), 1), bool)
        is_flat[triangles[(np.abs(corners - corners[:, :1]) <= 1).all(axis=(1, 2))]] = True
        levels = np.column_stack([levels, is_flat * (fine - levels * (_FLAT_NORMAL_STEPS // steps))])
    return Quantised(levels, "plane", {"kind": "normals", "steps": steps, "fineSteps": _FLAT_NORMAL_STEPS})


def uvs(values: Array, finest: float) -> Quantised:
    step = 2.0 ** max(math.floor(math.log2(finest)), math.ceil(math.log2(np.abs(values).max() / LARGEST_LEVEL)))
    return Quantised(np.rint(values / step), "plane", {"kind": "scaled", "step": step})


def tints(values: Array) -> Quantised:
    levels = np.rint(np.sqrt(np.clip(values, 0, 1)) * _TINT_STEPS)
    return Quantised(levels, "edge", {"kind": "squared", "steps": _TINT_STEPS})


def leans(packed: Array) -> Quantised:
    """Every other level, which keeps 128, the byte of no lean, and both sides' flags."""
    return _weights(packed, np.array([128, 128, 128, 1]))


def shares(packed: Array, steps: float) -> Quantised:
    """`steps` divide the range that a column uses: small shares may belong to a strong light."""
    usual = np.clip(2 * packed.sum(axis=0) / np.maximum(np.count_nonzero(packed, axis=0), 1), 1, 255)
    return _weights(packed, steps * 255 / usual)


def light_weights(packed: Array, fit: Fit, part: Part, material: Material, exposure: float, coarse: float) -> Quantised:
    """Each light gets steps by how far its highlight can stand out from the matte colour under it."""
    low, high = part.positions.min(axis=0), part.positions.max(axis=0)
    places, is_point = fit.positions[:, :3], fit.positions[:, 3] > 0
    distance2 = np.where(is_point, ((places - (low + high) / 2) ** 2).sum(axis=1), 1)
    size2 = fit.radii**2 / (4 * distance2 + 3 * fit.radii**2 + 1e-30)
    alpha2 = max(_least_roughness(material) ** 2, _NARROWEST_ALPHA) ** 2 + fit.widths**2
    peak = exposure * reflectance(material) * np.abs(fit.colors).max(axis=1) / (4 * np.pi * (alpha2 + size2))
    albedo = np.mean(material.base_color) * (1 - material.metallic) * (0.25 if material.base_color_texture else 1)
    matte = exposure * albedo * (1 - material.transmission) * unpack_rgbe(part.light[::16]).mean()
    # The slope of the display's curve, taken as a square root, against the square root of the weight.
    slope = 255 * peak / np.sqrt(matte + _KNEE + peak)
    return _weights(packed, np.clip(np.ceil(slope / _WEIGHT_ERROR), _FEWEST_WEIGHT_STEPS, _MOST_WEIGHT_STEPS) / coarse)


def _weights(packed: Array, steps: Array) -> Quantised:
    """`steps` divide each column's full range."""
    strides = np.maximum(np.rint(255 / steps), 1).astype(np.int32)
    return Quantised((packed + strides // 2) // strides, "edge", {"kind": "weights", "strides": strides.tolist()})
