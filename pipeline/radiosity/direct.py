"""Direct irradiance at points of the surface, by shadow rays, in chunks."""

import numpy as np

from pipeline._jit import read_only
from pipeline._vector import Array
from pipeline._work import Arrays, Workers, spans
from pipeline.mesh.topology import morton_order
from pipeline.radiosity.lamp_light import AS_POINTS, FEW_LAMPS, Choice, Places, strong_lamps
from pipeline.radiosity.panels import MOST_PANELS, find_panels
from pipeline.radiosity.soft_light import SOFT, Request, soft_light
from pipeline.tracing.emitters import face_flux, light_tree
from pipeline.tracing.traceable import Traceable

_MOST_LIFT = 1 / 1000  # of the size; see `stand_at`
_LAMP_GROUPS = 6
_POINTS_PER_CHUNK = (32, 4096)  # an eighth of the points, within these
_LAMP_POINTS_PER_CHUNK = 1 << 13


def _soft_chunk(
    item: tuple[Places, Request], source: Traceable, panels: Array, tree: Array, most_lift: float
) -> Arrays:
    places, request = item
    out, request = np.zeros(len(places.points), SOFT), request._replace(penumbra=request.penumbra.copy())
    soft_light(source.world, source.emitters._replace(tree=tree), panels, places, request, most_lift, out)
    return {"light": out, "penumbra": request.penumbra}


def _lamp_chunk(places: Places, source: Traceable, choice: Choice) -> Arrays:
    out = np.zeros((len(places.points), 2, 3))
    strong_lamps(source.world, source.emitters.lamps, choice, places, out)
    return {"light": out}


def _split_emitters(source: Traceable) -> tuple[Array, Array]:
    """Panels of the few plain faces that give much of the light, and a tree of the other faces."""
    world = source.world
    indices, flux = face_flux(world)
    materials = world.table.materials[world.faces["material"][indices]]
    plain = (materials["emission_map"] < 0) & ~materials["see_through"]
    exact = plain & (flux >= flux.sum() / MOST_PANELS if len(flux) > MOST_PANELS else True)
    return find_panels(world, indices[exact]), light_tree(
        world, indices[~exact], flux[~exact], source.emitters.lamps[:0], 0
    )


def _slice(places: Places, start: int, stop: int) -> Places:
    return Places(read_only(places.points[start:stop], np.float64), read_only(places.labels[start:stop], np.int64))


class DirectLight:
    def __init__(self, source: Traceable, size: float, workers: Workers, seed: int) -> None:
        self._source, self._workers, self._most_lift = source, workers, _MOST_LIFT * size
        self._rng = np.random.default_rng(seed)
        self._panels, self._tree = _split_emitters(source)
        lamps = source.emitters.lamps
        self.has_lamps = len(lamps) > 0
        self.has_discs = bool(lamps["spread"].any())
        self.has_panels = len(self._panels) > 0
        self.has_sampled = len(self._tree) > 0 or source.emitters.bright_sky.total > 0 or len(lamps) > FEW_LAMPS
        # Neighbours go to different groups, so that the shadows of one group seldom cross.
        order = morton_order(lamps["position"]) if self.has_lamps else np.zeros(0, np.int64)
        self.lamp_groups = [order[first::_LAMP_GROUPS].copy() for first in range(min(len(lamps), _LAMP_GROUPS))]

    @property
    def has_soft(self) -> bool:
        return self.has_panels or self.has_sampled

    def lamps(self, places: Places, chosen: Array | None = None, discs: int = AS_POINTS) -> tuple[Array, Array]:
        """(N, 3) from all the lamps or the chosen ones, and what shadows take from them. See `strong_lamps`."""
        if not self.has_lamps or not len(places.points):
            return np.zeros_like(places.points), np.zeros_like(places.points)
        chosen = np.arange(len(self._source.emitters.lamps)) if chosen is None else chosen
        items = [_slice(places, a, b) for a, b in spans(len(places.points), _LAMP_POINTS_PER_CHUNK)]
        # These calls are many and brief, so they stay on this machine.
        results = Workers(self._workers.threads).map(
            "", _lamp_chunk, items, self._source, Choice(chosen, discs, self._most_lift)
        )
        light = np.concatenate([result["light"] for result in results])
        return light[:, 0], light[:, 1]

    def soft(self, places: Places, precision: Array, most_rays: Array, penumbra: Array) -> tuple[Array, Array]:
        """`SOFT` records of the other emitters' light, and the penumbras found. See `Request`."""
        count = len(places.points)
        if not self.has_soft or not count:
            return np.zeros(count, SOFT), penumbra
        columns = precision, most_rays.astype(np.int64), self._rng.integers(1 << 31, size=count), penumbra
        items = [
            (_slice(places, a, b), Request(*(np.array(column[a:b]) for column in columns)))
            for a, b in spans(count, int(np.clip(count // 8, *_POINTS_PER_CHUNK)))
        ]
        shared = self._source, self._panels, self._tree, self._most_lift
        results = list(self._workers.map("Casting shadows", _soft_chunk, items, *shared))
        light, penumbra = (np.concatenate([result[name] for result in results]) for name in ("light", "penumbra"))
        return light, penumbra
