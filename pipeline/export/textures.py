"""The page's textures: WebP, at the best size and quality that a budget for download and memory allows."""

import io
import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import PIL.Image

from pipeline._vector import Array
from pipeline._work import core_count
from pipeline.export.texture_uses import bled, image_uses
from pipeline.mesh.topology import area_normals
from pipeline.shading.walkthrough import Walkthrough

_BYTES_PER_TEXEL = 4 * 4 / 3  # RGBA, with mipmaps
_LARGEST_SIDE = 16383  # WebP's limit
_EXACT_TEXELS = 128 * 128  # up to here, a lossy file saves too little to pay for its error
# A tight budget first lowers the quality, down to where blocks start to show, and only then the size.
_QUALITIES = (92, 86, 80, 72)
_DATA_QUALITY_BONUS = 5  # an error in a normal or a roughness is magnified by the highlight
_EFFORT = 2  # of WebP's 6: more takes twice the time, for a few per cent
# An image's texels grow as this power of the area that it covers: large things are seen from farther away.
_AREA_POWER = 2 / 3
_SHRINK = 2**-0.25  # of the texels, at each step of thrift
_SAMPLE_TILES, _TILE_SIDE = 3, 64  # a file's size is estimated from this many tiles squared
_SAMPLED_TRIANGLES = 2000


class TextureBudget(NamedTuple):
    megabytes: float  # of download
    memory: float  # megabytes on the graphics card


DEFAULT_BUDGET = TextureBudget(2.5, 256)


class PageTexture(NamedTuple):
    files: list[bytes]  # one picture; or a grey one for each channel of a data map, so that none leaks into another
    size: tuple[int, int]


@dataclass(frozen=True)
class _Source:
    bands: list[PIL.Image.Image]  # red, green, blue, and alpha if it is read
    is_color: bool
    is_pixel_art: bool
    claim: float  # its share of the texels, in any unit

    @property
    def texels(self) -> int:
        return self.bands[0].width * self.bands[0].height

    def size_at(self, density: float) -> tuple[int, int]:
        width, height = self.bands[0].size
        scale = min(1, math.sqrt(density * self.claim / self.texels), _LARGEST_SIDE / max(width, height))
        return max(1, round(width * scale)), max(1, round(height * scale))

    def encode(self, size: tuple[int, int], quality: int) -> PageTexture:
        # Band by band, since Pillow would blacken the colour under clear texels.
        bands = [band.resize(size, PIL.Image.Resampling.LANCZOS, reducing_gap=2) for band in self.bands]
        return PageTexture(self._files(bands, quality, self._is_exact(size)), size)

    def estimate_bytes(self, size: tuple[int, int], quality: int) -> float:
        side = _SAMPLE_TILES * _TILE_SIDE
        if min(size) <= side:
            return sum(map(len, self.encode(size, quality).files))
        files = self._files([_sample(band, size) for band in self.bands], quality, self._is_exact(size))
        return sum(map(len, files)) * size[0] * size[1] / side**2

    def _is_exact(self, size: tuple[int, int]) -> bool:
        is_whole = size == self.bands[0].size
        return is_whole and (self.is_pixel_art or self.texels <= _EXACT_TEXELS)

    def _files(self, bands: list[PIL.Image.Image], quality: int, exact: bool) -> list[bytes]:
        if self.is_color or (exact and len(bands) == 3):
            return [_webp(PIL.Image.merge("RGBA"[: len(bands)], bands), quality, exact)]
        return [_webp(band, quality + _DATA_QUALITY_BONUS, exact or _is_even(band)) for band in bands]


class _Thrift(NamedTuple):
    quality: int
    density: float  # texels for each unit of claim


def page_textures(walkthrough: Walkthrough, budget: TextureBudget) -> dict[int, PageTexture]:
    """By image, for those that show. A budget that single texels would not meet gives single texels."""
    sources = _sources(walkthrough)
    if not sources:
        return {}
    ladder, most_bytes = _ladder(list(sources.values()), budget.memory * 1e6), budget.megabytes * 1e6
    with ThreadPoolExecutor(core_count()) as pool:

        def estimate(step: int) -> float:
            quality, density = ladder[step]
            return sum(pool.map(lambda one: one.estimate_bytes(one.size_at(density), quality), sources.values()))

        def encode(step: int) -> list[PageTexture]:
            quality, density = ladder[step]
            return list(pool.map(lambda one: one.encode(one.size_at(density), quality), sources.values()))

        step, last, correction = 0, len(ladder) - 1, 1.0
        while True:
            # File sizes are near enough to proportional to the texels for half of each leap to be safe.
            while (excess := correction * (estimated := estimate(step)) / most_bytes) > 1 and step < last:
                step = min(step + max(1, int(math.log(excess, 1 / _SHRINK) / 2)), last)
            textures = encode(step)
            spent = sum(len(file) for texture in textures for file in texture.files)
            if spent <= most_bytes or step == last:
                return dict(zip(sources, textures, strict=True))
            step, correction = step + 1, spent / estimated


def _ladder(sources: list[_Source], memory: float) -> list[_Thrift]:
    """Ever smaller downloads, all of which fit in `memory` bytes."""
    densities, density, before = [], max(source.texels / source.claim for source in sources), math.inf
    while before > len(sources):
        texels = sum(math.prod(source.size_at(density)) for source in sources)
        if texels == len(sources) or (texels * _BYTES_PER_TEXEL <= memory and texels <= before * _SHRINK):
            densities.append(density)
            before = texels
        density *= math.sqrt(_SHRINK)
    finer = [_Thrift(quality, densities[0]) for quality in _QUALITIES[:-1]]
    return finer + [_Thrift(_QUALITIES[-1], density) for density in densities]


def _sources(walkthrough: Walkthrough) -> dict[int, _Source]:
    areas, sources = _tile_areas(walkthrough), {}
    for index, uses in image_uses(walkthrough).items():
        pixels = bled(walkthrough.images[index].pixels, uses)
        has_alpha = any(use.reads_alpha for use in uses) and bool((pixels[..., 3] < 255).any())
        bands = list(PIL.Image.fromarray(pixels).split()[: 3 + has_alpha])
        for band, name in enumerate("RGB"):
            if not any(name in use.channels for use in uses):
                bands[band] = PIL.Image.new("L", bands[band].size)
        is_color, is_pixel_art = all(use.is_color for use in uses), any(use.texture.nearest for use in uses)
        sources[index] = _Source(bands, is_color, is_pixel_art, areas[index] ** _AREA_POWER)
    return sources


def _tile_areas(walkthrough: Walkthrough) -> dict[int, float]:
    """By image: the square metres that one copy of it covers, where it is stretched most."""
    areas: dict[int, float] = defaultdict(lambda: 1e-12)
    for part in walkthrough.parts:
        triangles = part.triangles[:: len(part.triangles) // _SAMPLED_TRIANGLES + 1]
        for texture in walkthrough.materials[part.material].maps.values():
            covered = float(np.linalg.norm(area_normals(part.positions[triangles].astype(np.float64)), axis=1).sum())
            copies = _uv_area(texture.coordinates(part.uvs[triangles.ravel()]).reshape(-1, 3, 2))
            texels = walkthrough.images[texture.image].pixels[..., 0].size
            areas[texture.image] = max(areas[texture.image], covered / max(copies, 1 / texels))
    return areas


def _uv_area(corners: Array) -> float:
    along, across = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return float(np.abs(along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]).sum()) / 2


def _sample(band: PIL.Image.Image, size: tuple[int, int]) -> PIL.Image.Image:
    """Tiles from all over the band, as they would be at `size`."""
    mosaic = PIL.Image.new("L", (_SAMPLE_TILES * _TILE_SIDE,) * 2)
    width, height = (_TILE_SIDE * whole / scaled for whole, scaled in zip(band.size, size, strict=True))
    for column, row in np.ndindex(_SAMPLE_TILES, _SAMPLE_TILES):
        left = (column + 0.5) / _SAMPLE_TILES * (band.width - width)
        top = (row + 0.5) / _SAMPLE_TILES * (band.height - height)
        box = (int(left), int(top), int(left) + width, int(top) + height)
        tile = band.resize((_TILE_SIDE, _TILE_SIDE), PIL.Image.Resampling.LANCZOS, box, reducing_gap=2)
        mosaic.paste(tile, (column * _TILE_SIDE, row * _TILE_SIDE))
    return mosaic


def _is_even(band: PIL.Image.Image) -> bool:
    lowest, highest = band.getextrema()
    return lowest == highest


def _webp(picture: PIL.Image.Image, quality: int, exact: bool) -> bytes:
    file = io.BytesIO()
    # Lossless files take `quality` as more effort. Pillow's `exact` keeps the colour under clear texels.
    picture.save(file, "WEBP", lossless=exact, quality=25 if exact else quality, method=_EFFORT, exact=True)
    return file.getvalue()
