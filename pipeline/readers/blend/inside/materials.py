"""Brings each material to the one form that the glTF exporter knows: a Principled BSDF fed by images or numbers."""

from functools import partial
from typing import Any

import bpy

from pipeline.readers.blend.inside.nodes import active_output, assign, link_into, source_of, unlink, upstream
from pipeline.readers.blend.inside.notes import Notes
from pipeline.readers.blend.inside.swatches import Swatches

_TRANSMISSION, _SPECULAR, _EMISSION = (
    ("Transmission Weight", "Specular IOR Level", "Emission Color")
    if bpy.app.version >= (4, 0)
    else ("Transmission", "Specular", "Emission")
)
_READ = (
    "Base Color",
    "Metallic",
    "Roughness",
    "Alpha",
    "IOR",
    "Emission Strength",
    _TRANSMISSION,
    _SPECULAR,
    _EMISSION,
)
_GLOSSY = ("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")
_GLASS = ("BSDF_GLASS", "BSDF_REFRACTION")
_NO_PATTERN = ("TEX_IMAGE", "TEX_COORD")
_VERTEX_COLORS = ("VERTEX_COLOR", "ATTRIBUTE")
_ADJUSTING = ("VALTORGB", "HUE_SAT", "CURVE_RGB", "BRIGHTCONTRAST", "GAMMA", "INVERT", "MAP_RANGE")
_HEAD_ON = 0.05  # what a Fresnel or Layer Weight node gives where a surface faces the eye
Shaders = list[tuple[float, Any]]  # each with its weight


def uses_vertex_colors(material: Any) -> bool:
    output = active_output(material)
    return bool(output) and any(node.type in _VERTEX_COLORS for node in upstream(output.inputs))


def simplify(material: Any, swatches: Swatches, notes: Notes) -> None:
    material.use_backface_culling = False  # Cycles shows both sides
    if not (output := active_output(material)):
        return
    surface = output.inputs["Surface"]
    shaders = _shaders(surface, 1.0)
    if any(node.type == "GROUP" for _, node in shaders):
        if bpy.app.version >= (4, 1) and any(node.type == "BSDF_PRINCIPLED" for node in upstream([surface])):
            _note_losses(upstream([surface]), material, notes)  # the exporter looks into the group itself
            return
        notes.add("shaders in node groups are not read; the viewport's colour is used", material.name)
    principled = _as_principled(material, [(weight, node) for weight, node in shaders if node.type != "GROUP"], surface)
    if not shaders:
        notes.add("materials with no surface, such as fog, are left out", material.name)
        principled.inputs["Alpha"].default_value = 0.0
    material.node_tree.links.new(principled.outputs[0], surface)
    for socket in (principled.inputs[name] for name in _READ):
        feeding = upstream([socket])
        _note_losses(feeding, material, notes)
        if feeding and not any(node.type in ("TEX_IMAGE", *_VERTEX_COLORS) for node in feeding):
            swatches.add(material, socket, partial(assign, socket))
            unlink(socket)
    weight, tint = (principled.inputs.get(name) for name in ("Sheen Weight", "Sheen Tint"))
    if weight and 0 < weight.default_value < 1 and not (weight.is_linked or tint.is_linked):
        # glTF's sheen has a colour and no weight.
        tint.default_value = (*(weight.default_value * value for value in tint.default_value[:3]), 1.0)
        weight.default_value = 1.0
    if bpy.app.version < (4, 2):  # the exporter then asked a setting that Cycles ignores
        alpha = principled.inputs["Alpha"]
        material.blend_method = "BLEND" if alpha.is_linked or alpha.default_value < 1 else "OPAQUE"


def _note_losses(nodes: set[Any], material: Any, notes: Notes) -> None:
    kinds = {node.type for node in nodes}
    if any(kind.startswith("TEX_") and kind not in _NO_PATTERN for kind in kinds):
        notes.add("procedural materials lose their pattern; bake it to an image to keep it", material.name)
    elif "TEX_IMAGE" in kinds and kinds.intersection(_ADJUSTING):
        notes.add("nodes that adjust an image are not applied; the image is used as it is", material.name)
    if "TEX_IMAGE" in kinds and any(
        output.is_linked and output.name != "UV"
        for node in nodes
        if node.type == "TEX_COORD"
        for output in node.outputs
    ):
        notes.add("images are laid on by UVs, in place of generated or object coordinates", material.name)


def _shaders(socket: Any, weight: float) -> Shaders:
    """What Mix and Add Shader nodes put together, as the camera sees it head on."""
    node = source_of(socket)
    if not node or weight <= 0:
        return []
    if node.type == "ADD_SHADER":
        return _shaders(node.inputs[0], weight) + _shaders(node.inputs[1], weight)
    if node.type == "MIX_SHADER":
        share = _share(node.inputs[0])
        return _shaders(node.inputs[1], weight * (1 - share)) + _shaders(node.inputs[2], weight * share)
    return [(weight, node)]


def _share(factor: Any) -> float:
    if not (link := link_into(factor)):
        return min(max(factor.default_value, 0.0), 1.0)
    kinds = {node.type for node in upstream([factor])}
    if "LIGHT_PATH" in kinds:
        return float(link.from_socket.name == "Is Camera Ray")
    return _HEAD_ON if kinds & {"FRESNEL", "LAYER_WEIGHT"} else 0.5


def _as_principled(material: Any, shaders: Shaders, surface: Any) -> Any:
    def strongest(*kinds: str) -> tuple[float, Any]:
        return max((pair for pair in shaders if pair[1].type in kinds), key=lambda pair: pair[0], default=(0.0, None))

    clear, _ = strongest("BSDF_TRANSPARENT")
    glow_weight, glow = strongest("EMISSION", "BACKGROUND")
    _, main = strongest(*{node.type for _, node in shaders} - {"BSDF_TRANSPARENT", "EMISSION", "BACKGROUND", "HOLDOUT"})
    is_pane = clear > 0 and not glow and (main is None or main.type in (*_GLOSSY, *_GLASS))
    if main and main.type == "BSDF_PRINCIPLED":
        principled = main
    else:
        principled = material.node_tree.nodes.new("ShaderNodeBsdfPrincipled")
        inputs = principled.inputs
        if is_pane:  # the usual window: mostly transparent, with a little reflection
            _copy(strongest("BSDF_TRANSPARENT")[1].inputs["Color"], inputs["Base Color"])
            inputs[_TRANSMISSION].default_value, inputs["Roughness"].default_value = 1.0, 0.0
        elif main:
            _imitate(main, strongest(*_GLOSSY)[1], inputs)
        else:
            assign(inputs["Base Color"], (0, 0, 0) if glow else material.diffuse_color)
            inputs[_SPECULAR].default_value = 0.0
    if glow:
        _copy(glow.inputs["Color"], principled.inputs[_EMISSION])
        _copy(glow.inputs["Strength"], principled.inputs["Emission Strength"])
        principled.inputs["Emission Strength"].default_value *= glow_weight / max(1 - clear, 1e-3)
    if clear and not is_pane:
        _cut_out(source_of(surface), clear, principled.inputs["Alpha"])
    return principled


def _imitate(shader: Any, gloss: Any, inputs: Any) -> None:
    """`gloss` is a Glossy BSDF that was mixed in, or None."""
    if color := shader.inputs.get("Color") or shader.inputs.get("Base Color"):
        _copy(color, inputs["Base Color"])
    if normal := shader.inputs.get("Normal"):
        _copy(normal, inputs["Normal"])
    if shader.type in _GLASS:
        inputs[_TRANSMISSION].default_value, gloss = 1.0, shader
        _copy(shader.inputs["IOR"], inputs["IOR"])
    inputs["Metallic"].default_value = float(shader.type in _GLOSSY)
    if gloss:
        _copy(gloss.inputs["Roughness"], inputs["Roughness"])
    else:
        inputs[_SPECULAR].default_value, inputs["Roughness"].default_value = 0.0, 1.0


def _cut_out(mix: Any, clear: float, alpha: Any) -> None:
    """Leaves are usually a mix from Transparent to a shader, by an image."""
    first = mix.type == "MIX_SHADER" and source_of(mix.inputs[1])
    if first and first.type == "BSDF_TRANSPARENT" and any(x.type == "TEX_IMAGE" for x in upstream([mix.inputs[0]])):
        _copy(mix.inputs[0], alpha)
    else:
        alpha.default_value *= max(1 - clear, 0.0)


def _copy(source: Any, target: Any) -> None:
    unlink(target)
    target.default_value = source.default_value
    if link := link_into(source):
        target.id_data.links.new(link.from_socket, target)
