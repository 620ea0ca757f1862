"""What a user can say about a scene: the config's `scene` section, and a scene built from shapes."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "in": 0.0254, "ft": 0.3048}


def _spread(value: Any) -> Any:
    return (value,) * 3 if isinstance(value, int | float | str) else value


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _has_length(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if max(map(abs, vector)) < 1e-12:
        raise ValueError("a direction cannot be zero")
    return vector


def _expecting(expected: str) -> WrapValidator:
    """One message for a value with several forms, in place of one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"expected {expected}") from None

    return WrapValidator(validate)


Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Length = Annotated[float, Field(gt=0, le=1e12)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Point = tuple[Number, Number, Number]
Direction = Annotated[Point, AfterValidator(_has_length)]
_ONE_OR_THREE = BeforeValidator(_spread, json_schema_input_type=float | tuple[float, float, float])
Color = Annotated[tuple[Amount, Amount, Amount], _ONE_OR_THREE]
Reflectance = Annotated[tuple[Fraction, Fraction, Fraction], _ONE_OR_THREE]
Patterns = Annotated[tuple[str, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
Segments = Annotated[int, Field(ge=3, le=1024, description="Divisions round the axis.")]
Sky = Annotated[
    Color | str,
    Field(union_mode="left_to_right"),
    _expecting("one or three numbers of 0 or more (cd/m2), or the path of an .hdr or .exr file"),
]
Units = Annotated[
    Literal["auto", "m", "cm", "mm", "km", "in", "ft"] | Length,
    _expecting("auto, m, cm, mm, km, in, ft, or metres per unit"),
]
Up = Literal["auto", "y", "z"]


class _Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


class MaterialSettings(_Strict):
    """A material, or changes to one. What is left out stays as it was."""

    model: Literal["lambert", "ggx", "phong", "blinn_phong", "torrance_sparrow"] | None = Field(
        default=None, description="Reflection model. If left out, it follows from the other keys."
    )
    color: Reflectance | None = Field(default=None, description="Base colour, linear RGB. It multiplies the texture.")
    texture: str | None = Field(
        default=None, description="Path of an sRGB base-colour image; an empty string removes it."
    )
    texture_repeat: tuple[Length, Length] | None = Field(
        default=None, description="Repeats of the images along u and v."
    )
    metallic: Fraction | None = Field(default=None, description="ggx: 1 is metal.")
    roughness: Fraction | None = Field(default=None, description="ggx and torrance_sparrow: 0 is a mirror.")
    shininess: float | None = Field(default=None, ge=1, le=1e5, description="phong and blinn_phong: the exponent.")
    specular: Fraction | None = Field(
        default=None, description="Strength of the gloss; in the classic models, reflectance."
    )
    specular_color: Reflectance | None = Field(default=None, description="Tint of the gloss.")
    ior: float | None = Field(default=None, ge=1, le=10, description="ggx: index of refraction.")
    transmission: Fraction | None = Field(default=None, description="1 is thin glass, tinted by the colour.")
    opacity: Fraction | None = Field(default=None, description="The share of light that the surface stops.")
    emission: Color | None = Field(default=None, description="Luminance in cd/m2: makes the surface a lamp.")
    two_sided: bool | None = Field(default=None, description="Whether the back reflects and emits too.")
    normal_texture: str | None = Field(
        default=None, description="Path of a normal map or a height map; an empty string removes any map."
    )
    normal_scale: float | None = Field(
        default=None, ge=-100, le=100, description="Multiplies the slopes of the normal map."
    )
    normal_green: Literal["up", "down"] | None = Field(
        default=None, description="Where green points in the normal maps: down in those made for DirectX."
    )
    occlusion_texture: str | None = Field(
        default=None, description="Path of a grey image. Only detail that the mesh lacks is used."
    )
    occlusion_strength: Fraction | None = Field(default=None, description="How much the occlusion map darkens.")
    specular_texture: str | None = Field(default=None, description="Path of a grey image that multiplies `specular`.")
    specular_color_texture: str | None = Field(
        default=None, description="Path of an sRGB image that multiplies `specular_color`."
    )
    transmission_texture: str | None = Field(
        default=None, description="Path of a grey image that multiplies `transmission`."
    )
    clearcoat: Fraction | None = Field(default=None, description="1 is a full coat of varnish.")
    clearcoat_roughness: Fraction | None = Field(default=None, description="Of the coat; 0 is polished.")
    clearcoat_texture: str | None = Field(default=None, description="Path of a grey image that multiplies `clearcoat`.")
    clearcoat_roughness_texture: str | None = Field(
        default=None, description="Path of a grey image that multiplies the roughness."
    )
    clearcoat_normal_texture: str | None = Field(default=None, description="Path of the coat's own normal map.")
    sheen_color: Reflectance | None = Field(default=None, description="The rim of velvet and other cloth, linear RGB.")
    sheen_roughness: Fraction | None = Field(default=None, description="How far the sheen reaches in from the rim.")
    sheen_color_texture: str | None = Field(
        default=None, description="Path of an sRGB image that multiplies `sheen_color`."
    )
    sheen_roughness_texture: str | None = Field(
        default=None, description="Path of a grey image that multiplies the roughness."
    )


class _Lamp(_Strict):
    name: str | None = Field(default=None, description="Shown in reports, and matched by `hide`.")
    color: Color = Field(default=(1, 1, 1), description="Linear RGB, which multiplies the intensity.")


class _AimedLamp(_Lamp):
    direction: Direction | None = Field(default=None, description="The way the light travels; down if left out.")
    target: Point | None = Field(default=None, description="A point to aim at, in place of `direction`.")
    position: Point = Field(description="In metres.")

    @model_validator(mode="after")
    def _aimed_once(self) -> Self:
        if self.direction is not None and self.target is not None:
            raise ValueError("give direction or target, not both")
        _has_length(self.aim)
        return self

    @property
    def aim(self) -> tuple[float, float, float]:
        if self.target is None:
            return self.direction or (0.0, -1.0, 0.0)
        x, y, z = (end - start for start, end in zip(self.position, self.target, strict=True))
        return (x, y, z)


class PointLight(_Lamp):
    """Shines equally in every direction."""

    type: Literal["point"]
    position: Point = Field(description="In metres.")
    intensity: Amount = Field(description="In candela.")


class SpotLight(_AimedLamp):
    """Shines in a cone."""

    type: Literal["spot"]
    intensity: Amount = Field(description="In candela, on the axis.")
    inner_angle: float = Field(default=0, ge=0, lt=90, description="Degrees from the axis at which fading starts.")
    outer_angle: float = Field(default=45, gt=0, le=90, description="Degrees from the axis at which the light ends.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.inner_angle > self.outer_angle:
            raise ValueError("inner_angle is larger than outer_angle")
        return self


class DirectionalLight(_Lamp):
    """The sun."""

    type: Literal["directional"]
    direction: Direction = Field(default=(0, -1, 0), description="The way the light travels.")
    intensity: Amount = Field(description="In lux, on a surface that faces it.")


class AreaLight(_AimedLamp):
    """A rectangle that glows on one side."""

    type: Literal["area"]
    intensity: Amount = Field(description="Luminance in cd/m2.")
    size: tuple[Length, Length] = Field(
        default=(1, 1), description="Width and height; along x and z if it faces up or down."
    )


LightSettings = Annotated[PointLight | SpotLight | DirectionalLight | AreaLight, Field(discriminator="type")]


class CameraSettings(_Strict):
    """A named view."""

    position: Point = Field(description="In metres.")
    target: Point = Field(description="The point in the middle of the picture.")
    up: Direction = Field(default=(0, 1, 0), description="The direction of the top of the picture.")
    fov: float = Field(default=50, gt=0, lt=180, description="Vertical field of view, in degrees.")

    @model_validator(mode="after")
    def _looks_somewhere(self) -> Self:
        if self.position == self.target:
            raise ValueError("position and target are the same point")
        return self


class SunSettings(_Strict):
    """Daylight. What is left out is chosen to suit the model."""

    height: float | None = Field(default=None, gt=0, le=90, description="Degrees above the horizon.")
    bearing: float | None = Field(
        default=None, ge=-360, le=360, description="Degrees clockwise from north, which is -Z; east is +X."
    )
    intensity: Length | None = Field(default=None, description="In lux. The sky and the fill light follow it.")


class RepairSettings(_Strict):
    """Which faults of a model are mended."""

    faces: bool = Field(default=True, description="Turns round one-sided faces that show only their backs.")
    twins: bool = Field(default=True, description="Makes faces one-sided that are written once for each side.")
    bulbs: bool = Field(default=True, description="Makes a bulb clear that shuts in its lamp.")
    domes: bool = Field(default=True, description="Makes a glowing dome the sky.")
    whites: bool = Field(default=True, description="Lowers a reflectance near 1 that would wash out a room.")
    glass: bool = Field(default=True, description="Under added daylight, makes opaque materials named glass clear.")


def _all_or_none(value: Any) -> Any:
    return dict.fromkeys(RepairSettings.model_fields, value) if isinstance(value, bool) else value


class _Surroundings(_Strict):
    sky: Sky | None = Field(
        default=None, description="Luminance in cd/m2, or the path of an equirectangular .hdr or .exr."
    )
    sky_scale: Amount = Field(default=1, description="Multiplies the sky.")
    sky_rotation: Number = Field(
        default=0, description="Turns the sky about the vertical: degrees, anticlockwise from above."
    )
    lights: tuple[LightSettings, ...] = Field(default=(), description="Lamps, added to those of the model files.")
    cameras: dict[str, CameraSettings] = Field(
        default={}, description="Views by name, put before those of the model files."
    )


class SceneSettings(_Surroundings):
    """The model to bake, and changes to it. Positions here are in metres with Y up, whatever the file uses."""

    file: str = Field(description="A model file or a YAML scene, relative to the config.")
    blender: str | None = Field(
        default=None, description="Path of the Blender program, for .blend files. If left out, it is looked for."
    )
    units: Units = Field(default="auto", description="The file's unit of length: a name, or metres per unit.")
    up: Up = Field(default="auto", description="The file's up axis.")
    smooth_angle: float | None = Field(
        default=None,
        ge=0,
        le=180,
        description="Where the file has no normals, edges that bend by fewer degrees than this are smoothed. "
        "If left out: 0 for glTF, 30 for the other formats.",
    )
    variant: str | None = Field(default=None, description="Which of a glTF file's material variants is baked.")
    materials: dict[str, MaterialSettings] = Field(
        default={}, description="Changes to materials, by name or * pattern."
    )
    objects: dict[str, MaterialSettings] = Field(default={}, description="Changes to the material of single objects.")
    hide: Patterns = Field(default=(), description="Objects, groups and lamps to leave out, by name or * pattern.")
    flip: Patterns = Field(default=(), description="Objects whose faces point the wrong way, by name or * pattern.")
    lamp_scale: Amount = Field(default=1, description="Multiplies the file's point, spot and directional lamps.")
    emission_scale: Amount = Field(default=1, description="Multiplies the file's emissive materials.")
    name: str | None = Field(default=None, description="The title of the page and the report.")
    kind: Literal["auto", "building", "object"] = Field(
        default="auto", description="A building is walked through, and an object is orbited."
    )
    lighting: Literal["auto", "daylight", "studio", "own"] = Field(
        default="auto", description="Light to add. `auto` adds some if the scene has none of use; `own` never does."
    )
    sun: SunSettings | None = Field(default=None, description="Asks for daylight, and places its sun.")
    fill: bool = Field(default=True, description="Added daylight brings a soft ceiling light to dark rooms.")
    ground: bool = Field(default=True, description="Added light brings a ground, if the model has none.")
    doors: Patterns | None = Field(
        default=None, description="Objects that a visitor walks through. If left out, they are found by name and shape."
    )
    repair: Annotated[RepairSettings, BeforeValidator(_all_or_none, json_schema_input_type=bool | RepairSettings)] = (
        Field(default_factory=RepairSettings, description="Repairs to make; false makes none.")
    )


class Placement(_Strict):
    """Scales, then turns about x, y and z in that order, then moves."""

    position: Point = Field(default=(0, 0, 0), description="In metres.")
    rotation: Point = Field(default=(0, 0, 0), description="Degrees about x, then y, then z.")
    scale: Annotated[Point, _ONE_OR_THREE] = Field(default=(1, 1, 1), description="One factor, or one for each axis.")


class _Shape(Placement):
    name: str | None = Field(default=None, description="Shown in reports, and matched by the config's patterns.")
    material: str | None = Field(default=None, description="A key of `materials`.")
    flip: bool = Field(default=False, description="Turns the faces round: a flipped box is a room.")
    copies: tuple[Placement, ...] = Field(default=(), description="Repeats the placed shape, once at each of these.")


class Quad(_Shape):
    """A rectangle, centred on its position."""

    type: Literal["quad"]
    size: tuple[Length, Length] = Field(
        default=(1, 1), description="Width and height; along x and z if it faces up or down."
    )
    facing: Direction = Field(default=(0, 1, 0), description="The direction of its front.")


class Box(_Shape):
    """A box, centred on its position."""

    type: Literal["box"]
    size: Annotated[tuple[Length, Length, Length], _ONE_OR_THREE] = Field(
        default=(1, 1, 1), description="Along x, y and z."
    )
    bevel: Amount = Field(default=0, description="Radius of its edges.")


class Sphere(_Shape):
    """A sphere, centred on its position."""

    type: Literal["sphere"]
    radius: Length = Field(default=0.5, description="In metres.")
    segments: Segments = 48


class Cylinder(_Shape):
    """A closed cylinder that stands on its position."""

    type: Literal["cylinder"]
    radius: Length = Field(default=0.5, description="In metres.")
    height: Length = Field(default=1, description="In metres.")
    segments: Segments = 48


class Torus(_Shape):
    """A ring round the y axis, centred on its position."""

    type: Literal["torus"]
    radius: Length = Field(default=0.5, description="From the axis to the middle of the tube.")
    tube_radius: Length = Field(default=0.1, description="In metres.")
    segments: Segments = 48


class Lathe(_Shape):
    """A profile spun round the y axis. A profile that rises faces outward."""

    type: Literal["lathe"]
    profile: tuple[tuple[Amount, Number], ...] = Field(min_length=2, max_length=1024, description="[radius, y] pairs.")
    rounding: int = Field(default=0, ge=0, le=4, description="How many times to cut the profile's corners.")
    segments: Segments = 48


class Teapot(_Shape):
    """Martin Newell's teapot, which stands on its position with its spout along +x."""

    type: Literal["teapot"]
    height: Length = Field(default=1, description="To the top of the lid.")
    segments: int = Field(default=12, ge=2, le=128, description="Divisions along each side of its 32 patches.")


class Polygons(_Shape):
    """Flat faces, given corner by corner."""

    type: Literal["mesh"]
    vertices: tuple[Point, ...] = Field(min_length=3, description="In metres.")
    faces: tuple[Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=3)], ...] = Field(
        min_length=1, description="Indices from 0, anticlockwise seen from the front."
    )

    @model_validator(mode="after")
    def _indices_in_range(self) -> Self:
        if (largest := max(map(max, self.faces))) >= len(self.vertices):
            raise ValueError(f"a face uses vertex {largest}, but the last is {len(self.vertices) - 1}")
        return self


class ModelFile(_Shape):
    """A model file, with its materials (unless `material` is given), lamps and cameras."""

    type: Literal["model"]
    file: str = Field(description="A model file, relative to the scene.")
    units: Units = Field(default="auto", description="The file's unit of length: a name, or metres per unit.")
    up: Up = Field(default="auto", description="The file's up axis.")


Shape = Quad | Box | Sphere | Cylinder | Torus | Lathe | Teapot | Polygons | ModelFile


class SceneDescription(_Surroundings):
    """A scene built from shapes and model files. Metres, Y up."""

    version: Literal[1] = Field(default=1, description="The version of this format.")
    materials: dict[str, MaterialSettings] = Field(default={}, description="Materials by name.")
    shapes: tuple[Annotated[Shape, Field(discriminator="type")], ...] = Field(description="What the scene is made of.")
