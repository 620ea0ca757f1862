"""What the chunks of the fit give, and how that is stored as arrays on its way back from a worker."""

from dataclasses import dataclass, fields, replace

import numpy as np

from pipeline._vector import Array
from pipeline._work import Arrays
from pipeline.fit.extended import Piece
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, Fit

_FIT_FIELDS = [field.name for field in fields(Fit)]
_FIXED_ERRORS = ("diffuse", *FIXED_FUNCTION_FITS, "sh2", "sh3")


def fit_to_arrays(name: str, fit: Fit) -> Arrays:
    return {f"{name}_{field}": np.asarray(getattr(fit, field)) for field in _FIT_FIELDS}


def fit_from_arrays(name: str, arrays: Arrays) -> Fit:
    fit = Fit(**{field: arrays[f"{name}_{field}"] for field in _FIT_FIELDS})  # type: ignore[arg-type]
    return replace(fit, shininess=float(fit.shininess))


@dataclass(frozen=True)
class FixedResult:
    """All but the extended fit."""

    fits: dict[str, Fit]  # by the names in FIXED_FUNCTION_FITS
    mean_gloss: Array  # see `Part.mean_gloss`
    errors: dict[str, float]

    def to_arrays(self) -> Arrays:
        arrays = {"mean_gloss": self.mean_gloss, "errors": np.array([self.errors[name] for name in _FIXED_ERRORS])}
        for name, fit in self.fits.items():
            arrays |= fit_to_arrays(name, fit)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FixedResult":
        fits = {name: fit_from_arrays(name, arrays) for name in FIXED_FUNCTION_FITS}
        return cls(fits, arrays["mean_gloss"], dict(zip(_FIXED_ERRORS, arrays["errors"].tolist(), strict=True)))

    def with_fixed_specular(self) -> "FixedResult":
        """`portable` stands in for `refined`."""
        fits, errors = (
            self.fits | {"refined": self.fits["portable"]},
            self.errors | {"refined": self.errors["portable"]},
        )
        return replace(self, fits=fits, errors=errors)


@dataclass(frozen=True)
class ExtendedResult:
    pieces: list[Piece]
    error: float

    def to_arrays(self) -> Arrays:
        arrays = {"pieces": np.array(len(self.pieces)), "error": np.array(self.error)}
        for number, piece in enumerate(self.pieces):
            arrays |= fit_to_arrays(str(number), piece.fit)
            arrays |= {f"{number}_triangles": piece.triangles, f"{number}_vertices": piece.vertices}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ExtendedResult":
        numbers = map(str, range(int(arrays["pieces"])))
        pieces = [Piece(arrays[f"{n}_triangles"], arrays[f"{n}_vertices"], fit_from_arrays(n, arrays)) for n in numbers]
        return cls(pieces, float(arrays["error"]))
