"""What is gathered: groups of glossy objects, their sites, and the directions and rays that each is worth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array
from pipeline.gather.gather_rays import Lobe
from pipeline.gather.groups import group_objects
from pipeline.gather.sites import Sites, Vertices, choose_sites
from pipeline.mesh.sides import triangle_of
from pipeline.mesh.smoothing import hat_areas
from pipeline.meshing.sizing import gloss_edge, resolved_alpha
from pipeline.meshing.survey import Survey
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Material, Scene
from pipeline.shading.models import MIN_ALPHA
from pipeline.shading.reflections import sharp_share
from pipeline.shading.surface import Surface, mean_surfaces

LARGEST_HALF = 6e4
_MIRROR_WHITE = 2.0  # exposed radiance
_SMOOTHEST_TEXEL = 0.6  # of a roughness map's mean alpha: the lights must be sharp enough for its smoother parts
_FAINTEST_CHANNEL = 0.05  # of a textured metal's strongest, since some texels have other hues

# Directions along a side of the grid: about 2 / alpha.
_GRID_RANGE, _SMALLEST_GRID, _SHARP_GRID = (4.4, 12), 6, 8
_SMALLEST_METAL_GRID = 8  # gloss is all that it shows, and a dozen weights would overfit fewer directions
# Rays for each site: so many for each square radian of the lobe.
_RAYS_PER_LOBE, _RAY_RANGE, _SHARP_RAYS, _RAY_STEP = 9, (320, 1000), 400, 32
_LIGHT_SAMPLES = 96
_RAY_BUDGET = 7_000_000  # for a small scene, at an effort of 1
_SMALL_SCENE, _MOST_GROWTH = 25_000, 1.5  # glossy vertices; and what a budget may grow to, in a larger one
_MOST_BOOST, _MOST_RAYS = 2.5, 1200
_FEWEST_SITES = 48
_UNSEEN_SITES = 0.1  # for each vertex that no visitor sees
_SHARP_WORTH = 0.25  # where sharp reflections replace `extended`, the data serves only the paper's modes
_DIMMEST_LIGHT = 0.02  # exposed radiance, below which differences in the diffuse light do not part sites


@dataclass(frozen=True)
class Group:
    """Textures are averaged here. The fits recover the light that arrives, which a shader can then apply per pixel."""

    objects: tuple[int, ...]  # in the scene; all have one material
    nodes: Array  # (V,) ascending, of the radiosity mesh
    sites: Sites  # among those
    lobe: Lobe
    grid: int  # see `grid_directions`
    rays: int  # for each site, as is the next
    light_samples: int
    ceiling: float  # of the exposed radiance that rays bring
    attention: float  # see `Survey.attention`
    sharp: float  # the share of its gloss that sharp reflections draw

    @property
    def site_nodes(self) -> Array:
        return self.nodes[self.sites.vertices]

    @property
    def size(self) -> int:
        return len(self.sites.vertices) * 3 * self.grid**2


class _Candidate(NamedTuple):
    objects: list[int]
    nodes: Array
    material: Material
    surface: Surface
    attention: float
    most_sites: float

    @property
    def sharp(self) -> float:
        """A roughness map can only lower the factor, so this much holds everywhere."""
        return float(sharp_share.py_func(self.material.lobe_roughness))  # type: ignore[attr-defined]

    @property
    def lobe(self) -> Lobe:
        material, surface = self.material, self.surface
        alpha = max(surface.alpha * (_SMOOTHEST_TEXEL if material.metallic_roughness_texture else 1), MIN_ALPHA)
        faintest = _FAINTEST_CHANNEL * max(surface.f0) if material.base_color_texture else 0
        red, green, blue = np.maximum(surface.f0, faintest).tolist()
        return Lobe(int(surface.model), alpha, (red, green, blue), surface.f90)

    @property
    def strength(self) -> float:
        """How much the gloss shows beside the diffuse colour, from a quarter to 1."""
        f0, matte = max(self.surface.f0), float(np.mean(self.surface.albedo) + np.mean(self.surface.through))
        return float(np.clip(1.3 * np.sqrt(f0 / (f0 + matte + 1e-9)), 0.25, 1))

    @property
    def rays(self) -> float:
        wanted = np.clip(_RAYS_PER_LOBE / self.lobe.alpha**2, *_RAY_RANGE)
        return float((_SHARP_RAYS if self.sharp == 1 else wanted) * self.strength**0.7)

    @property
    def worth(self) -> float:
        """By the root of its share of the view, since small, shiny things draw the eye."""
        rough = min(self.lobe.alpha / 0.1, 4) ** 0.5
        return float(np.sqrt(self.attention + 1e-6) * self.strength / max(rough, 1) * max(1 - self.sharp, _SHARP_WORTH))

    @property
    def ceiling(self) -> float:
        """The fits must blur a mirror. Were a window not dimmed to about white first, its blur would drown the rest."""
        if self.surface.alpha >= MIN_ALPHA or self.material.metallic_roughness_texture:
            return LARGEST_HALF
        return (_MIRROR_WHITE + 20 * (self.surface.alpha / MIN_ALPHA) ** 2) / (max(self.surface.f0) + 1e-3)


def faces_by_object(scene: Scene, radiosity: Radiosity) -> list[Array]:
    """For each of the scene's objects, its faces in the radiosity mesh."""
    owner = radiosity.proxy.geometry.triangle_object[triangle_of(radiosity.mesh.facet)]
    return np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner, minlength=len(scene.objects)))[:-1])


def glossy_nodes(scene: Scene, radiosity: Radiosity) -> dict[int, Array]:
    """By glossy object."""
    return {
        index: np.unique(radiosity.mesh.faces[faces])
        for index, faces in enumerate(faces_by_object(scene, radiosity))
        if len(faces) and scene.materials[scene.objects[index].material].glossy
    }


def budget_growth(glossy_vertices: int) -> float:
    """A furnished room has more gloss to share its rays and its fits among than a still life has."""
    return float(np.clip(np.sqrt(glossy_vertices / _SMALL_SCENE), 1, _MOST_GROWTH))


def _share_rays(candidates: list[_Candidate], budget: float) -> Array:
    """By worth. A group that has a site at every vertex takes more rays for each, but only so many more."""
    worth, full = np.array([item.worth for item in candidates]), np.zeros(len(candidates), bool)
    most = np.array([min(_MOST_BOOST * item.rays, _MOST_RAYS) * item.most_sites for item in candidates])
    while True:
        shares = np.where(full, most, (budget - most[full].sum()) * worth / (worth[~full].sum() + 1e-300))
        if not (shares > most).any():
            return shares
        full |= shares > most


def plan_gather(scene: Scene, survey: Survey, radiosity: Radiosity, quality: str, detail: float) -> list[Group]:
    nodes, positions = glossy_nodes(scene, radiosity), radiosity.mesh.node_positions
    surfaces, candidates = mean_surfaces(scene.materials, scene.images), []
    for objects in group_objects(scene, nodes, positions, survey.size):
        index, together = scene.objects[objects[0]].material, np.unique(np.concatenate([nodes[i] for i in objects]))
        attention = float(survey.attention[objects].sum())
        most = np.where(radiosity.seen[together], 1, _UNSEEN_SITES).sum()
        candidates.append(_Candidate(objects, together, scene.materials[index], surfaces[index], attention, most))
    if not candidates:
        return []

    preset, area, groups = PRESETS[quality], hat_areas(radiosity.mesh), []
    effort, fineness = detail * preset.gather_effort, detail * preset.detail
    # The budget is counted at full effort, so a lower quality has fewer sites as well as fewer rays for each.
    budget = _RAY_BUDGET * fineness * budget_growth(sum(len(item.nodes) for item in candidates))
    for item, share in zip(candidates, _share_rays(candidates, budget), strict=True):
        count = int(max(min(share / item.rays, item.most_sites), _FEWEST_SITES))
        own, lobe, seen = item.nodes, item.lobe, radiosity.seen[item.nodes]
        spacing = min(gloss_edge(item.material), 0.05) * np.median(survey.local_size(positions[own]))
        matte = radiosity.irradiance[own] @ item.surface.albedo * radiosity.exposure / (3 * np.pi)
        light = np.log(np.minimum(matte, 2) + _DIMMEST_LIGHT)
        vertices = Vertices(positions[own] / spacing, radiosity.normals[own], light, area[own], seen)
        sites = choose_sites(vertices, min(3 * resolved_alpha(item.material), 0.5), count)
        smallest = _SMALLEST_METAL_GRID if item.strength == 1 and seen.any() else _SMALLEST_GRID
        half_grid = _SHARP_GRID if item.sharp == 1 else np.clip(1 / lobe.alpha, *_GRID_RANGE)
        grid = max(2 * round(half_grid * (fineness if seen.any() else 0.5) ** 0.6), smallest)
        rays = _RAY_STEP * int(max(item.rays, share / count) * effort / _RAY_STEP + 1)
        light_samples = int(_LIGHT_SAMPLES * np.clip(0.1 / lobe.alpha, 0.45, 1) * effort) + 1
        sampling = grid, rays, light_samples, item.ceiling
        groups.append(Group(tuple(item.objects), own, sites, lobe, *sampling, item.attention, item.sharp))
    return groups
