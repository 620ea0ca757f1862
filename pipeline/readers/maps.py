"""Packs the separate grey maps of older formats into the channels where glTF keeps them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.readers.images import ImageStore
from pipeline.readers.model import Omissions
from pipeline.scene.types import Array, Texture

ROUGHNESS, METALLIC, ALPHA = 1, 2, 3


def packed(
    base: Texture | None,
    channels: dict[int, Texture | None],
    name: str,
    images: ImageStore,
    owner: Path,
    omissions: Omissions,
) -> Texture | None:
    """One texture: `base`, or white, with some channels taken from grey maps."""
    sources = [texture for texture in (base, *channels.values()) if texture]
    if not sources:
        return None
    if len({texture.transform for texture in sources}) > 1:
        omissions.add("maps that are merged differ in offset or scale; those of the first are used", name)
    height, width = np.max([images.images[texture.image].pixels.shape[:2] for texture in sources], axis=0)
    index = images.add_white(name, int(height), int(width), owner)
    target = images.images[index].pixels

    def stretched(texture: Texture) -> Array:
        pixels = images.images[texture.image].pixels
        return pixels[np.arange(height) * len(pixels) // height][:, np.arange(width) * pixels.shape[1] // width]

    if base:
        target[:] = stretched(base)
    for channel, texture in channels.items():
        if texture:
            pixels = stretched(texture)
            target[..., channel] = pixels[..., ALPHA if channel == ALPHA and pixels[..., ALPHA].min() < 255 else 1]
    return replace(sources[0], image=index)
