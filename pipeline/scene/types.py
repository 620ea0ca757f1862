"""A scene as plain data. Metres, Y up, photometric units, linear sRGB primaries."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pipeline.scene.guide import Guide

Array = NDArray[Any]
Vec3 = tuple[float, float, float]
Wrap = Literal["repeat", "clamp", "mirror"]
Model = Literal["lambert", "ggx", "phong", "blinn_phong", "torrance_sparrow"]

CLEARCOAT_F0 = 0.04  # glTF fixes the coat's index of refraction at 1.5
_CLEAR_COAT_ROUGHNESS = 0.2  # up to here a coat is drawn as a sharp reflection, and needs no virtual lights


@dataclass(frozen=True)
class Image:
    name: str
    pixels: Array  # (H, W, 4) uint8 RGBA, top row first


@dataclass(frozen=True)
class Texture:
    """An image and how it is laid on. As in glTF, (0, 0) is the image's top left corner."""

    image: int
    uv_set: int = 0
    # (a, b, c, d, e, f) maps (u, v) to (a u + b v + c, d u + e v + f).
    transform: tuple[float, float, float, float, float, float] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
    wrap_u: Wrap = "repeat"
    wrap_v: Wrap = "repeat"
    nearest: bool = False  # magnified texels keep their hard edges

    def coordinates(self, uvs: Array) -> Array:
        """(V, 2), from both (V, 4) UV sets."""
        transform, start = np.reshape(self.transform, (2, 3)), 2 * self.uv_set
        return uvs[:, start : start + 2] @ transform[:, :2].T + transform[:, 2]


@dataclass(frozen=True)
class Material:
    """`ggx` is glTF's metallic-roughness model. In the three classic glossy models, `base_color` is
    the diffuse reflectance, `specular * specular_color` the specular one, and `metallic` is 0.

    A sheen and a clear coat lie over any model, as in glTF. The bake knows one glossy lobe, into which
    `dielectric_f0`, `dielectric_f90` and `lobe_roughness` merge the coat; `bare` is what lies under the two.
    """

    name: str = "default"
    model: Model = "lambert"
    base_color: Vec3 = (0.8, 0.8, 0.8)
    metallic: float = 0.0
    roughness: float = 1.0  # ggx and torrance_sparrow; the lobe's alpha is its square; 0 is a mirror
    shininess: float = 30.0  # phong and blinn_phong
    specular: float = 1.0
    specular_color: Vec3 = (1.0, 1.0, 1.0)
    ior: float = 1.5
    transmission: float = 0.0  # thin glass, tinted by the base colour
    emission: Vec3 = (0.0, 0.0, 0.0)  # cd/m2
    opacity: float = 1.0
    alpha_mode: Literal["opaque", "mask", "blend"] = "opaque"
    alpha_cutoff: float = 0.5
    two_sided: bool = False
    unlit: bool = False  # shown as its base colour at the baked exposure; it gives no light
    base_color_texture: Texture | None = None  # sRGB, with alpha
    metallic_roughness_texture: Texture | None = None  # linear: roughness in green, metallic in blue
    emission_texture: Texture | None = None  # sRGB
    normal_texture: Texture | None = None  # linear: red is to the image's right, green to its top, blue outwards
    normal_scale: float = 1.0
    # (a, b, c, d) turns both normal maps' (x, y) to (a x + b y, c x + d y), for tangents that do not follow the UVs.
    normal_axes: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 1.0)
    occlusion_texture: Texture | None = None  # linear, in red. In a scene, only detail that the mesh lacks is left
    occlusion_strength: float = 1.0
    specular_texture: Texture | None = None  # in alpha
    specular_color_texture: Texture | None = None  # sRGB
    transmission_texture: Texture | None = None  # linear, in red
    clearcoat: float = 0.0
    clearcoat_roughness: float = 0.0
    clearcoat_texture: Texture | None = None  # linear, in red
    clearcoat_roughness_texture: Texture | None = None  # linear, in green
    clearcoat_normal_texture: Texture | None = None  # without it the coat is smooth, whatever lies under it
    clearcoat_normal_scale: float = 1.0
    sheen_color: Vec3 = (0.0, 0.0, 0.0)
    sheen_roughness: float = 0.0
    sheen_color_texture: Texture | None = None  # sRGB
    sheen_roughness_texture: Texture | None = None  # in alpha

    @property
    def coated(self) -> bool:
        return self.clearcoat > 0 and not self.unlit

    @property
    def sheened(self) -> bool:
        return any(self.sheen_color) and not self.unlit

    @property
    def bare(self) -> "Material":
        return replace(self, clearcoat=0.0, sheen_color=(0.0, 0.0, 0.0)) if self.coated or self.sheened else self

    @property
    def has_relief(self) -> bool:
        """Whether its look depends on the side that diffuse light comes from."""
        return self.sheened or (bool(self.normal_texture or self.clearcoat_normal_texture) and not self.unlit)

    @property
    def layered(self) -> bool:
        """Whether it has any term that the bake leaves out or averages."""
        maps = self.occlusion_texture, self.specular_texture, self.specular_color_texture
        return self.has_relief or self.coated or (any(maps) and not self.unlit)

    @property
    def dielectric_f0(self) -> Vec3:
        """Head-on reflectance of the gloss on the part that is not metal."""
        if self.coated:
            red, green, blue = (f0 + (1 - f0) * CLEARCOAT_F0 * self.clearcoat for f0 in self.bare.dielectric_f0)
            return (red, green, blue)
        if self.model == "lambert" or self.unlit:
            return (0.0, 0.0, 0.0)
        fresnel = ((self.ior - 1) / (self.ior + 1)) ** 2 if self.model == "ggx" else 1.0
        red, green, blue = (min(fresnel * tint, 1.0) * self.specular for tint in self.specular_color)
        return (red, green, blue)

    @property
    def dielectric_f90(self) -> float:
        """The same at grazing angles. The two Phong models have no Fresnel effect."""
        if self.coated and self.model not in ("phong", "blinn_phong"):
            return self.clearcoat + (1 - self.clearcoat) * self.bare.dielectric_f90
        if self.model in ("ggx", "torrance_sparrow") and max(self.dielectric_f0) > 0:
            return self.specular
        return max(self.dielectric_f0)

    @property
    def diffuse_share(self) -> float:
        """About what the bake's gloss leaves to the diffuse lobe. Baked light has been multiplied by it."""
        f0 = max(self.dielectric_f0)
        both_faces = f0 * (1 + self.transmission * (2 / (1 + f0) - 1))
        return 1.0 if self.model.endswith("phong") else max(1 - both_faces, 1e-3)

    @property
    def lobe_roughness(self) -> float:
        """The GGX roughness whose highlight is as wide as this material's."""
        if self.model == "phong":
            return math.pow(2 / (4 * self.shininess + 2), 0.25)
        if self.model == "blinn_phong":
            return math.pow(2 / (self.shininess + 2), 0.25)
        if self.coated and not self.bare.glossy:
            return self.clearcoat_roughness
        # Lights that suit the narrower of two faint lobes suit the wider too.
        faint = self.coated and not self.metallic and not self.metallic_roughness_texture
        if faint and self.clearcoat_roughness > _CLEAR_COAT_ROUGHNESS:
            return min(self.roughness, self.clearcoat_roughness)
        return self.roughness

    @property
    def maps(self) -> dict[str, Texture]:
        """Every texture that it has, by its field's name."""
        return {name: texture for name in TEXTURE_FIELDS if (texture := getattr(self, name))}

    @property
    def textures(self) -> tuple[Texture | None, ...]:
        return self.base_color_texture, self.metallic_roughness_texture, self.emission_texture

    @property
    def textured(self) -> bool:
        return bool(self.maps)

    @property
    def glossy(self) -> bool:
        return not self.unlit and (self.metallic > 0 or self.dielectric_f90 > 0)


TEXTURE_FIELDS = tuple(item.name for item in fields(Material) if item.name.endswith("_texture"))


@dataclass(frozen=True)
class SceneObject:
    """Triangles that share a name and a material. Each gets virtual lights of its own."""

    name: str
    material: int


@dataclass(frozen=True)
class Geometry:
    """All triangles, in world space. The front is the side from which the corners run anticlockwise."""

    positions: Array  # (V, 3) float64
    normals: Array  # (V, 3) float32, unit; flat faces have vertices of their own
    uvs: Array  # (V, 4) float32: the first set, then the second
    colors: Array  # (V, 4) float32 linear RGBA, which multiplies the base colour
    triangles: Array  # (T, 3) int32
    triangle_object: Array  # (T,) int32, ascending


@dataclass(frozen=True)
class Light:
    """A lamp with no surface. Area lights are emissive triangles."""

    kind: Literal["point", "spot", "directional"]
    intensity: Vec3  # colour times cd, or times lux if directional
    position: Vec3 = (0.0, 0.0, 0.0)
    direction: Vec3 = (0.0, -1.0, 0.0)  # unit, the way the light travels
    inner_angle: float = 0.0  # radians from the axis; the falloff between the two is glTF's
    outer_angle: float = math.pi / 4
    name: str = ""


@dataclass(frozen=True)
class Camera:
    name: str
    position: Vec3
    target: Vec3
    up: Vec3 = (0.0, 1.0, 0.0)  # never parallel to the view
    fov: float = 50.0  # vertical, in degrees
    exposure: float | None = None  # this view's own, in place of the display's


@dataclass(frozen=True)
class Scene:
    name: str
    geometry: Geometry
    objects: tuple[SceneObject, ...]
    materials: tuple[Material, ...]
    images: tuple[Image, ...] = ()
    lights: tuple[Light, ...] = ()
    cameras: tuple[Camera, ...] = ()
    # (H, W, 3) float32 cd/m2, 1 x 1 if uniform. Direction (x, y, z) lies at
    # column fraction 0.5 + atan2(z, x) / 2 pi and row fraction acos(y) / pi.
    sky: Array | None = None
    # Already subtracted from every position above, so that float32 is precise far from the origin.
    origin: Vec3 = (0.0, 0.0, 0.0)
    guide: Guide = field(default_factory=Guide)
    notes: tuple[str, ...] = ()  # what was guessed or repaired, each with the setting that overrides it
