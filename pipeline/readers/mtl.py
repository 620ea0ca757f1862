"""Wavefront material libraries."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline._errors import InputError
from pipeline.readers.bumps import with_bumps
from pipeline.readers.finishes import with_highlight
from pipeline.readers.images import ImageStore
from pipeline.readers.maps import ALPHA, METALLIC, ROUGHNESS, packed
from pipeline.readers.model import Omissions, vec3
from pipeline.readers.numbers import parse_number
from pipeline.readers.text import decode_text
from pipeline.scene.types import Material, Texture, Vec3, Wrap

_WHITE, _BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)
_READ = {"kd", "ks", "ke", "ns", "ni", "d", "tr", "tf", "illum", "pr", "pm"}
_READ |= {"map_kd", "map_ke", "map_d", "map_pr", "map_pm", "map_ks", "pc", "pcr", "ps", "map_ps"}
_BLENDER_MAPS = {"map_ns": "map_pr", "map_refl": "map_pm", "refl": "map_pm"}  # what Blender means by these
_NO_EFFECT = {"ka", "map_ka", "sharpness"}  # the bake computes the ambient light
_BUMP_MAPS = ("norm", "map_kn", "map_bump", "bump", "disp", "map_disp")  # the first that loads is used
_SHEEN_ROUGHNESS = 0.5  # MTL has no key for it; this is Blender's default
# The most values that each option of a map takes.
_OPTIONS = {"-o": 3, "-s": 3, "-t": 3, "-mm": 2} | dict.fromkeys(
    ("-blendu", "-blendv", "-bm", "-boost", "-cc", "-clamp", "-imfchan", "-texres", "-type", "-colorspace"), 1
)


@dataclass
class _Entry:
    """The statements under one `newmtl`: for each keyword, its line number and its text."""

    name: str
    file: Path
    from_blender: bool
    statements: dict[str, tuple[int, str]] = field(default_factory=dict)

    def color(self, key: str, default: Vec3, most: float = 1.0) -> Vec3:
        if key not in self.statements:
            return default
        line, text = self.statements[key]
        values = [parse_number(word) for word in text.partition("#")[0].split() if word != "-halo"]
        if len(values) not in (1, 3, 4) or not all(map(math.isfinite, values)):
            raise InputError(f"{self.file}: line {line}: expected one or three numbers, not {text[:80]!r}")
        return vec3(min(max(value, 0.0), most) for value in (values * 3)[:3])

    def number(self, key: str, default: float, most: float = 1.0) -> float:
        return self.color(key, (default, default, default), most)[0]


class MaterialLibrary:
    def __init__(self, references: list[str], model: Path, images: ImageStore, omissions: Omissions) -> None:
        self._model, self._images, self._omissions = model, images, omissions
        self._entries: dict[str, _Entry] = {}
        self._materials: dict[str, Material] = {}
        for path in dict.fromkeys(path for reference in references for path in self._find(reference)):
            self._parse(path)

    def get(self, name: str | None, painted: bool) -> Material:
        """`painted` says that the mesh has vertex colours, which a grey default would darken."""
        key = _key(name or "")
        if name is None or key not in self._entries:
            if name and name.lower() not in ("(null)", "none", "default"):
                self._omissions.add("materials are in no library; matte grey is used instead", name)
            plain = Material(name or "default", two_sided=True)
            return replace(plain, base_color=_WHITE) if painted else plain
        if key not in self._materials:
            self._materials[key] = self._convert(self._entries[key])
        return self._materials[key]

    def _find(self, reference: str) -> list[Path]:
        """The format parts libraries with spaces, yet exporters write single names that hold spaces."""
        files, folder = self._images.files, self._model.parent
        if whole := files.find(reference.strip('"'), folder, nearby=True):
            return [whole]
        names = [name.strip('"') for name in re.split(r'(?i)(?:(?<=\.mtl)|(?<=\.mtl"))\s+', reference)]
        paths = []
        for name in names:
            if path := files.find(name, folder, nearby=True):
                paths.append(path)
            elif len(names) == 1 and (path := files.find(f"{self._model.stem}.mtl", folder)):
                self._omissions.add(f"a material library is missing; {path.name} is used instead", name)
                paths.append(path)
            else:
                self._omissions.add("material libraries are missing; matte grey is used instead", name)
        return paths

    def _parse(self, path: Path) -> None:
        text = decode_text(self._images.files.read(path), path)
        from_blender = re.match(r"\s*#\s*Blender", text) is not None
        entry = None
        for number, line in enumerate(text.split("\n"), 1):
            keyword, rest, *_ = (*re.sub(r"\s#\s.*", "", line).strip().split(None, 1), "", "")
            if keyword.lower() == "newmtl":
                entry = _Entry(rest, path, from_blender)
                self._entries.setdefault(_key(rest), entry)
            elif entry is not None and rest and not keyword.startswith("#"):
                if rest.split()[0] in ("spectral", "xyz"):
                    self._omissions.add("spectral and XYZ colours are not read; defaults are used", entry.name)
                else:
                    key = keyword.lower()
                    entry.statements[_BLENDER_MAPS.get(key, key) if from_blender else key] = (number, rest)

    def _convert(self, entry: _Entry) -> Material:
        for keyword in sorted(entry.statements.keys() - _READ - _NO_EFFECT - {*_BUMP_MAPS}):
            if parse_number(entry.statements[keyword][1].split()[0]) != 0:
                self._omissions.add("these MTL keys are not read; the material is baked without them", keyword)
        color_map, glow_map = self._texture(entry, "map_kd"), self._texture(entry, "map_ke")
        color = entry.color("kd", _WHITE if color_map else Material.base_color)
        # Blender and Maya mean a map to replace the colour; Maya writes black beside it.
        if color_map and (entry.from_blender or not any(color)):
            color = _WHITE
        elif "map_kd" in entry.statements and not any(color):
            color = Material.base_color
        emission = entry.color("ke", _WHITE if glow_map else _BLACK, 1e15)
        opacity = entry.number("d", 1 - entry.number("tr", 0.0))
        material = Material(
            name=entry.name or "default",
            base_color=color,
            emission=emission,
            opacity=opacity,
            alpha_mode="blend" if opacity < 1 else "opaque",
            # OBJ has no sides, and its windings are often careless. A lamp is meant to shine one way.
            two_sided=not any(emission),
            base_color_texture=color_map,
            emission_texture=glow_map,
        )
        material = self._with_layers(self._with_gloss(material, entry), entry)
        return self._with_cutout(self._with_bumps(material, entry), entry)

    def _with_bumps(self, material: Material, entry: _Entry) -> Material:
        for key in _BUMP_MAPS:
            if texture := self._texture(entry, key):
                strength = parse_number(_split_options(entry.statements[key][1])[0].get("-bm", ["1"])[0])
                return with_bumps(material, texture, strength, self._images, self._model)
        return material

    def _with_layers(self, material: Material, entry: _Entry) -> Material:
        if material.dielectric_f90 > 0 and (texture := self._texture(entry, "map_ks")):
            if entry.from_blender:  # it means the strength, as data
                material = replace(material, specular_texture=self._packed(None, {ALPHA: texture}, entry.name))
            else:
                material = replace(material, specular_color_texture=texture)
        if coat := entry.number("pc", 0.0):
            material = replace(material, clearcoat=coat, clearcoat_roughness=entry.number("pcr", 0.0))
        texture = self._texture(entry, "map_ps")
        if any(sheen := _WHITE if texture else entry.color("ps", _BLACK)):
            return replace(material, sheen_color=sheen, sheen_roughness=_SHEEN_ROUGHNESS, sheen_color_texture=texture)
        return material

    def _with_gloss(self, material: Material, entry: _Entry) -> Material:
        specular, exponent = entry.color("ks", _BLACK), entry.number("ns", Material.shininess, 1e5)
        illumination, ior = entry.number("illum", 2, 10), entry.number("ni", 0, 10)
        ior = ior if ior > 1 else Material.ior
        physical = replace(material, model="ggx", ior=ior)
        if entry.statements.keys() & {"pr", "pm", "map_pr", "map_pm"} or entry.from_blender:
            return self._with_pbr_keys(physical, entry)
        if illumination in (6, 7):  # refraction
            tint = entry.color("tf", _WHITE)
            return replace(physical, base_color=tint, roughness=0.0, transmission=1.0, opacity=1.0, alpha_mode="opaque")
        if illumination in (3, 5) and max(material.base_color) < 0.1 * max(specular):  # a traced mirror
            return replace(physical, base_color=specular, metallic=1.0, roughness=0.0)
        return material if illumination < 2 else with_highlight(material, specular, exponent)

    def _with_pbr_keys(self, material: Material, entry: _Entry) -> Material:
        exponent = entry.number("ns", 250, 1000)
        roughness, metallic, specular = (2 / (exponent + 2)) ** 0.25, 0.0, 1.0
        if entry.from_blender:  # it packs its Principled BSDF into the old keys
            roughness, specular = 1 - math.sqrt(exponent / 1000), min(2 * entry.number("ks", 0.5), 1.0)
            metallic = entry.number("ka", 0.0) if entry.number("illum", 2, 10) in (3, 6) else 0.0
        rough_map, metal_map = self._texture(entry, "map_pr"), self._texture(entry, "map_pm")
        metallic = 1.0 if metal_map else entry.number("pm", metallic)
        return replace(
            material,
            model="ggx" if specular or metallic else "lambert",
            roughness=1.0 if rough_map else entry.number("pr", roughness),
            metallic=metallic,
            specular=specular,
            transmission=entry.number("tf", 0.0) if entry.from_blender and "pr" in entry.statements else 0.0,
            metallic_roughness_texture=self._packed(
                None, {ROUGHNESS: rough_map, METALLIC: metal_map}, f"{entry.name} gloss"
            ),
        )

    def _with_cutout(self, material: Material, entry: _Entry) -> Material:
        if (cutout := self._texture(entry, "map_d")) is None:
            return material
        texture = self._packed(material.base_color_texture, {ALPHA: cutout}, f"{entry.name} colour")
        return replace(material, base_color_texture=texture, alpha_mode="blend")

    def _packed(self, base: Texture | None, channels: dict[int, Texture | None], name: str) -> Texture | None:
        return packed(base, channels, name, self._images, self._model, self._omissions)

    def _texture(self, entry: _Entry, key: str) -> Texture | None:
        if key not in entry.statements:
            return None
        options, reference = _split_options(entry.statements[key][1])
        is_color = key in ("map_kd", "map_ke")
        image = self._images.load(reference, entry.file, self._omissions, self._model.parent, is_color)
        if image is None:
            return None
        scale_u, scale_v, *_ = (*map(parse_number, options.get("-s", ())), 1.0, 1.0)
        offset_u, offset_v, *_ = (*map(parse_number, options.get("-o", ())), 0.0, 0.0)
        wrap: Wrap = "clamp" if options.get("-clamp") == ["on"] else "repeat"
        # The options act on OBJ's v, which runs upward; ours runs downward.
        return Texture(image, 0, (scale_u, 0.0, offset_u, 0.0, scale_v, 1 - scale_v - offset_v), wrap, wrap)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def _split_options(text: str) -> tuple[dict[str, list[str]], str]:
    """The options before a map's file name, and that name with its spaces."""
    options: dict[str, list[str]] = {}
    while len(words := text.split(None, 1)) == 2 and words[0] in _OPTIONS:
        option, text = words
        values = options[option] = []
        while len(values) < _OPTIONS[option] and len(words := text.split(None, 1)) == 2:
            if _OPTIONS[option] > 1 and not math.isfinite(parse_number(words[0])):
                break
            values.append(words[0])
            text = words[1]
    return options, text.strip('"')
