"""Sharp reflections: how much of a surface's gloss is a picture of the bake rather than virtual lights."""

from pipeline._jit import inline

# Virtual lights cannot hold a lobe narrower than the first. Past the second, a blurred picture is no better than they.
FULLY_SHARP_ROUGHNESS = 0.2
NEVER_SHARP_ROUGHNESS = 0.3
MIN_LAMP_ALPHA = 0.002  # a lamp has no size, so a perfect mirror would not show it at all


@inline
def sharp_share(roughness: float) -> float:
    """The picture's share of the gloss: 1 on a mirror, falling smoothly to 0. Virtual lights give the rest."""
    x = (NEVER_SHARP_ROUGHNESS - roughness) / (NEVER_SHARP_ROUGHNESS - FULLY_SHARP_ROUGHNESS)
    x = min(max(x, 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)
