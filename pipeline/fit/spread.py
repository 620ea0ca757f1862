"""From a fit at a group's sites to one at all of its vertices."""

from dataclasses import replace

import numpy as np

from pipeline._vector import Array
from pipeline.fit.extended import Piece
from pipeline.fit.objects import mean_radiance
from pipeline.fit.subjects import Subject
from pipeline.gather.sites import Sites
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import MAX_TEXTURED_BASE, Fit, pack_rgbe, pack_weights, unpack_rgbe, unpack_weights


def spread_rgbe(sites: Sites, packed: Array) -> Array:
    return packed if sites.everywhere else pack_rgbe(sites.spread(unpack_rgbe(packed)))


def _spread_weights(sites: Sites, fit: Fit) -> Array:
    return np.ascontiguousarray(pack_weights(sites.spread(unpack_weights(fit.weights))))


def spread_pieces(sites: Sites, pieces: list[Piece], triangle_count: int) -> list[Piece]:
    """Only a group with a site at every vertex is ever split."""
    if sites.everywhere:
        return pieces
    (piece,) = pieces
    fit = replace(piece.fit, base=spread_rgbe(sites, piece.fit.base), weights=_spread_weights(sites, piece.fit))
    return [Piece(np.arange(triangle_count), np.arange(len(sites.nearest)), fit)]


def spread_fixed_function(sites: Sites, subject: Subject, fits: dict[str, Fit], mean_gloss: Array) -> dict[str, Fit]:
    """Their base holds the diffuse light too, so each vertex adds what its own differs by from the blend's."""
    if sites.everywhere or subject.matte is None:
        return fits
    display, gloss = Display(1.0, subject.samples.tonemap), mean_radiance(subject, mean_gloss)
    detail = display.encode(subject.matte + sites.spread(gloss)) - sites.spread(
        display.encode(subject.samples.matte + gloss)
    )
    most = 1 if subject.texel is None else MAX_TEXTURED_BASE
    detail /= 1 if subject.texel is None else np.maximum(subject.texel, 1e-3)

    def spread(fit: Fit) -> Fit:
        base = np.minimum(sites.spread(unpack_rgbe(fit.base)) + detail, most)
        return replace(fit, base=pack_rgbe(base), weights=_spread_weights(sites, fit))

    return {name: spread(fit) for name, fit in fits.items()}
