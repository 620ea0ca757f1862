"""A walkthrough as JSON: the body of the glTF extension in docs/formats.md, which the web page also carries."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Image, Material
from pipeline.shading.surface import veil_of
from pipeline.shading.walkthrough import Fit, Part, Sharp, Walkthrough

EXTENSION = "VL_walkthrough"
VERSION = 3

Json = dict[str, Any]
# Takes a key and its array, and returns what stands for the array in the JSON, or None to leave it out.
Store = Callable[[str, Array], Any]


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.capitalize() for word in rest)


def plain(value: Any) -> Any:
    """Dataclasses, tuples and numpy values as JSON values. Fields that are None are left out."""
    if dataclasses.is_dataclass(value):
        fields = {camel_case(field.name): getattr(value, field.name) for field in dataclasses.fields(value)}
        return {key: plain(item) for key, item in fields.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


# A material's keys that are left out while they have these values, their defaults.
_UNSTATED = {
    key: value
    for key, value in plain(Material()).items()
    if key.startswith(("normal", "occlusion", "clearcoat", "sheen"))
}


def describe_scene(walkthrough: Walkthrough, store: Store) -> Json:
    """Everything but the parts and the images."""
    described = {
        "version": VERSION,
        "name": walkthrough.name,
        "origin": plain(walkthrough.origin),
        "display": plain(walkthrough.display),
        "cameras": plain(walkthrough.cameras),
        "lights": plain(walkthrough.lights),
        "guide": plain(walkthrough.guide),
        "mirrors": plain(walkthrough.mirrors),
        "probes": plain(walkthrough.probes),
        "materials": [_describe_material(material, walkthrough.images) for material in walkthrough.materials],
    }
    if (sky := walkthrough.sky) is not None:
        radiance = store("radiance", np.asarray(sky, np.float32).reshape(-1, 3))
        described["sky"] = {"width": sky.shape[1], "height": sky.shape[0], "radiance": radiance}
    return described


def describe_part(part: Part, store: Store) -> Json:
    arrays = {
        "positions": np.asarray(part.positions, np.float32),
        "normals": np.asarray(part.normals, np.float32),
        "uvs": np.asarray(part.uvs, np.float32) if part.uvs.any() else None,
        "colors": np.asarray(part.colors, np.float32) if (part.colors != 1).any() else None,
        "triangles": part.triangles.astype(np.uint16 if len(part.positions) < 0xFFFF else np.uint32),
        "light": part.light,
        "meanGloss": part.mean_gloss,
        "lean": part.lean,
    }
    return {
        "name": part.name,
        "material": int(part.material),
        "solid": bool(part.solid),
        **_store_all(arrays, store),
        "fits": {name: _describe_fit(fit, store) for name, fit in part.fits.items()},
        **({"sharp": _describe_sharp(part.sharp, store)} if part.sharp else {}),
        **({"layer": int(part.layer)} if part.layer else {}),
    }


def _describe_lobe(material: Material) -> Json:
    derived = {"f0": material.dielectric_f0, "f90": material.dielectric_f90, "roughness": material.lobe_roughness}
    return {key: plain(value) for key, value in derived.items()}


def _describe_material(material: Material, images: Sequence[Image]) -> Json:
    """The material's own fields, and what shading derives from them, so that a viewer need not."""
    described = {key: value for key, value in plain(material).items() if _UNSTATED.get(key) != value}
    described["lobe"] = _describe_lobe(material)
    if material.has_relief:
        described["lobe"]["veil"] = plain(veil_of(material, images))
    if material.layered:
        described["bare"] = _describe_lobe(material.bare) | {"diffuseShare": float(material.diffuse_share)}
    return described


def _describe_fit(fit: Fit, store: Store) -> Json:
    columns = {
        "position": fit.positions,
        "color": fit.colors,
        "width": fit.widths,
        "radius": fit.radii,
        "card": fit.cards,
    }
    return {
        "lights": [{key: values[i].tolist() for key, values in columns.items()} for i in range(len(fit.colors))],
        "shininess": float(fit.shininess),
        **_store_all({"base": fit.base, "weights": fit.weights}, store),
    }


def _describe_sharp(sharp: Sharp, store: Store) -> Json:
    lamps = zip(sharp.lamps.tolist(), sharp.colors.tolist(), strict=True)
    return {
        "probe": int(sharp.probe),
        **({} if sharp.mirror is None else {"mirror": int(sharp.mirror)}),
        "lamps": [{"position": position, "color": color} for position, color in lamps],
        **_store_all({"weights": sharp.weights, "enclosure": sharp.enclosure}, store),
    }


def _store_all(arrays: dict[str, Any], store: Store) -> Json:
    stored = {key: store(key, values) for key, values in arrays.items() if values is not None and values.size}
    return {key: value for key, value in stored.items() if value is not None}
