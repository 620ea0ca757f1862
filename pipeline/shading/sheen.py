"""glTF's sheen: the "Charlie" lobe of Conty Estevez and Kulla (2017). Cosines are named as in `models`."""

import math

import numpy as np

from pipeline._jit import device, inline
from pipeline.shading.models import half_cosine_squared

MIN_SHEEN_ROUGHNESS = 0.15  # a narrower rim reflects more than it gets


@inline
def _shadowing_curve(x: float, smooth: float) -> float:
    """The paper's fit, between its coefficients for an alpha of 1 and of 0."""
    a, b, c = 21.5473 + 3.7772 * smooth, 3.82987 - 0.50552 * smooth, 0.19823 - 0.03022 * smooth
    return a / (1.0 + b * math.pow(x, c)) + (0.70367 * smooth - 1.9776) * x - 4.32054 - 0.53913 * smooth


@device
def _shadowing(cosine: float, alpha: float) -> float:
    smooth = (1.0 - alpha) ** 2
    near_horizon = _shadowing_curve(max(min(cosine, 1.0 - cosine), 0.0), smooth)
    return math.exp(near_horizon if cosine < 0.5 else 2.0 * _shadowing_curve(0.5, smooth) - near_horizon)


@device
def sheen_lobe(nv: float, nl: float, vl: float, roughness: float) -> float:
    """D V n.l of a white sheen. `nv` must be positive."""
    if nl <= 0.0:
        return 0.0
    alpha = max(roughness, MIN_SHEEN_ROUGHNESS) ** 2
    fibres = (2.0 + 1.0 / alpha) * math.pow(1.0 - half_cosine_squared(nv, nl, vl), 0.5 / alpha) / (2.0 * math.pi)
    return fibres / (4.0 * nv * (1.0 + _shadowing(nv, alpha) + _shadowing(nl, alpha)))


@inline
def sheen_albedo(cosine: float, roughness: float) -> float:
    """The integral of `sheen_lobe` over all light: our own fit, within 0.03 of it for cosines over 0.1."""
    r = max(roughness, MIN_SHEEN_ROUGHNESS)
    exponent = -0.4615 + 0.4767 * r + 0.1344 / r + math.sqrt(cosine) * (-2.5353 + 1.196 * r + 0.0425 / r)
    exponent += cosine * (3.121 - 2.4035 * r - 0.9592 / r + cosine * (0.7317 - 1.146 / r))
    return math.exp(min(exponent, 0.0))


def mean_sheen_albedo(roughness: float) -> float:
    """Under even light."""
    cosines = np.sqrt((np.arange(32) + 0.5) / 32)
    return float(np.mean([sheen_albedo.py_func(cosine, roughness) for cosine in cosines]))  # type: ignore[attr-defined]
