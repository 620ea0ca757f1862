"""Materials from the colours of formats that were made before physically based shading."""

import re
from dataclasses import replace

from pipeline.readers.model import vec3
from pipeline.scene.types import Material, Vec3

GLASS_NAME = re.compile(r"(?i)(?<!fiber)(?<!fibre)glas|glazing|translucent|verre|vitrage|vidrio|vetro")
_LEAST_GLOSS = 0.04  # what any dielectric reflects
# A see-through colour is drawn far stronger than real glazing's tint, so that it shows on a white page.
_TINT_SHARE = 0.25


def as_glass(material: Material) -> Material:
    """Thin glass for a material that is drawn see-through, faintly tinted by its colour."""
    brightest = max(*material.base_color, 1e-9)
    strength = _TINT_SHARE * material.opacity if max(material.base_color) > 0 else 0.0
    tint = vec3(1 - strength * (1 - value / brightest) for value in material.base_color)
    return Material(material.name, "ggx", tint, roughness=0.0, transmission=1.0, two_sided=True)


def with_highlight(material: Material, specular: Vec3, exponent: float) -> Material:
    """Blinn-Phong. Renderers of these formats let diffuse + specular pass 1; giving up gloss keeps the colour."""
    if exponent < 1 or not any(specular):
        return material
    strength = min(1.0, max(1 - max(material.base_color), _LEAST_GLOSS) / max(specular))
    dimming = min(1.0, (1 - strength * max(specular)) / max(*material.base_color, 1e-9))
    return replace(
        material,
        model="blinn_phong",
        base_color=vec3(dimming * value for value in material.base_color),
        shininess=exponent,
        specular=strength,
        specular_color=specular,
    )


def with_opacity(material: Material, opacity: float) -> Material:
    """These formats have no glass but transparency, so the name tells a pane from a veil."""
    if opacity >= 1:
        return material
    material = replace(material, opacity=max(opacity, 0.0), alpha_mode="blend")
    return as_glass(material) if GLASS_NAME.search(material.name) else material
