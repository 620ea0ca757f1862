"""The parts of glTF's JSON that we read, with the specification's defaults. Other keys are passed over."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

Index = Annotated[int, Field(ge=0, lt=2**53)]
# Exporters round a little past the ends of a range, so these clamp rather than refuse.
Fraction = Annotated[float, AfterValidator(lambda value: min(max(value, 0.0), 1.0))]
Amount = Annotated[float, Field(le=1e15), AfterValidator(lambda value: max(value, 0.0))]
Color = tuple[Amount, Amount, Amount]


class Element(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _hoist_extensions(cls, data: Any) -> Any:
        """Extensions become plain fields, under their own names; null counts as absent."""
        if isinstance(data, dict):
            extensions = data.get("extensions")
            merged = {**extensions, **data} if isinstance(extensions, dict) else data
            return {key: value for key, value in merged.items() if value is not None}
        return data


class Buffer(Element):
    uri: str | None = None
    byte_length: Index


class Span(Element):
    buffer: Index
    byte_offset: Index = 0
    byte_length: Index
    byte_stride: Index = 0


class MeshoptSpan(Span):
    count: Index
    mode: Literal["ATTRIBUTES", "TRIANGLES", "INDICES"]
    filter: Literal["NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR"] = "NONE"


class BufferView(Span):
    ext_meshopt: MeshoptSpan | None = Field(default=None, alias="EXT_meshopt_compression")
    khr_meshopt: MeshoptSpan | None = Field(default=None, alias="KHR_meshopt_compression")


class SparseValues(Element):
    buffer_view: Index
    byte_offset: Index = 0


class SparseIndices(SparseValues):
    component_type: Literal[5121, 5123, 5125]


class Sparse(Element):
    count: Index
    indices: SparseIndices
    values: SparseValues


class Accessor(Element):
    buffer_view: Index | None = None
    byte_offset: Index = 0
    component_type: Literal[5120, 5121, 5122, 5123, 5124, 5125, 5126]
    normalized: bool = False
    count: Index
    type: Literal["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4"]
    sparse: Sparse | None = None


class Attributes(Element):
    attributes: dict[str, Index] = {}


class Draco(Attributes):
    buffer_view: Index


class VariantMapping(Element):
    material: Index
    variants: list[Index] = []


class VariantMappings(Element):
    mappings: list[VariantMapping] = []


class Primitive(Attributes):
    indices: Index | None = None
    material: Index | None = None
    mode: Literal[0, 1, 2, 3, 4, 5, 6] = 4
    targets: list[dict[str, Index]] = []
    draco: Draco | None = Field(default=None, alias="KHR_draco_mesh_compression")
    variants: VariantMappings = Field(default=VariantMappings(), alias="KHR_materials_variants")


class Mesh(Element):
    name: str = ""
    primitives: list[Primitive] = []
    weights: list[float] = []


class Skin(Element):
    joints: list[Index] = Field(min_length=1)
    inverse_bind_matrices: Index | None = None


class NodeLight(Element):
    light: Index


class Visibility(Element):
    visible: bool = True


class Node(Element):
    name: str = ""
    children: list[Index] = []
    matrix: list[float] | None = Field(default=None, min_length=16, max_length=16)
    translation: tuple[float, float, float] = (0, 0, 0)
    rotation: tuple[float, float, float, float] = (0, 0, 0, 1)
    scale: tuple[float, float, float] = (1, 1, 1)
    mesh: Index | None = None
    camera: Index | None = None
    skin: Index | None = None
    weights: list[float] = []
    light: NodeLight | None = Field(default=None, alias="KHR_lights_punctual")
    instancing: Attributes | None = Field(default=None, alias="EXT_mesh_gpu_instancing")
    visibility: Visibility | None = Field(default=None, alias="KHR_node_visibility")


class Scene(Element):
    nodes: list[Index] = []


class Perspective(Element):
    yfov: float


class Camera(Element):
    name: str = ""
    perspective: Perspective | None = None


class Spot(Element):
    inner_cone_angle: Amount = 0
    outer_cone_angle: Amount = math.pi / 4


class Light(Element):
    name: str = ""
    type: str
    color: Color = (1, 1, 1)
    intensity: Amount = 1
    range: float | None = None
    spot: Spot = Spot()


class Lights(Element):
    lights: list[Light] = []


class Image(Element):
    name: str = ""
    uri: str | None = None
    buffer_view: Index | None = None


class Sampler(Element):
    mag_filter: int = 9729
    wrap_s: int = 10497
    wrap_t: int = 10497


class ImageSource(Element):
    source: Index | None = None


class Texture(ImageSource):
    sampler: Index | None = None
    webp: ImageSource | None = Field(default=None, alias="EXT_texture_webp")
    ktx2: ImageSource | None = Field(default=None, alias="KHR_texture_basisu")


class TextureTransform(Element):
    offset: tuple[float, float] = (0, 0)
    rotation: float = 0
    scale: tuple[float, float] = (1, 1)
    tex_coord: Index | None = None


class TextureUse(Element):
    index: Index
    tex_coord: Index = 0
    transform: TextureTransform = Field(default=TextureTransform(), alias="KHR_texture_transform")


class NormalUse(TextureUse):
    scale: float = Field(default=1, ge=-1e6, le=1e6)


class OcclusionUse(TextureUse):
    strength: Fraction = 1


class MetallicRoughness(Element):
    base_color_factor: tuple[Fraction, Fraction, Fraction, Fraction] = (1, 1, 1, 1)
    base_color_texture: TextureUse | None = None
    metallic_factor: Fraction = 1
    roughness_factor: Fraction = 1
    metallic_roughness_texture: TextureUse | None = None


class SpecularGlossiness(Element):
    diffuse_factor: tuple[Fraction, Fraction, Fraction, Fraction] = (1, 1, 1, 1)
    diffuse_texture: TextureUse | None = None
    specular_factor: tuple[Fraction, Fraction, Fraction] = (1, 1, 1)
    glossiness_factor: Fraction = 1
    specular_glossiness_texture: TextureUse | None = None


class Specular(Element):
    specular_factor: Fraction = 1
    specular_color_factor: Color = (1, 1, 1)
    specular_texture: TextureUse | None = None
    specular_color_texture: TextureUse | None = None


class Transmission(Element):
    transmission_factor: Fraction = 0
    transmission_texture: TextureUse | None = None


class Clearcoat(Element):
    clearcoat_factor: Fraction = 0
    clearcoat_texture: TextureUse | None = None
    clearcoat_roughness_factor: Fraction = 0
    clearcoat_roughness_texture: TextureUse | None = None
    clearcoat_normal_texture: NormalUse | None = None


class Sheen(Element):
    sheen_color_factor: tuple[Fraction, Fraction, Fraction] = (0, 0, 0)
    sheen_color_texture: TextureUse | None = None
    sheen_roughness_factor: Fraction = 0
    sheen_roughness_texture: TextureUse | None = None


class Ior(Element):
    ior: Amount = 1.5


class EmissiveStrength(Element):
    emissive_strength: Amount = 1


class Material(Element):
    name: str = ""
    pbr_metallic_roughness: MetallicRoughness = MetallicRoughness()
    normal_texture: NormalUse | None = None
    occlusion_texture: OcclusionUse | None = None
    emissive_texture: TextureUse | None = None
    emissive_factor: Color = (0, 0, 0)
    alpha_mode: Literal["OPAQUE", "MASK", "BLEND"] = "OPAQUE"
    alpha_cutoff: Amount = 0.5
    double_sided: bool = False
    specular: Specular = Field(default=Specular(), alias="KHR_materials_specular")
    transmission: Transmission = Field(default=Transmission(), alias="KHR_materials_transmission")
    clearcoat: Clearcoat = Field(default=Clearcoat(), alias="KHR_materials_clearcoat")
    sheen: Sheen = Field(default=Sheen(), alias="KHR_materials_sheen")
    ior: Ior = Field(default=Ior(), alias="KHR_materials_ior")
    strength: EmissiveStrength = Field(default=EmissiveStrength(), alias="KHR_materials_emissive_strength")
    unlit: Element | None = Field(default=None, alias="KHR_materials_unlit")
    specular_glossiness: SpecularGlossiness | None = Field(default=None, alias="KHR_materials_pbrSpecularGlossiness")


class Variant(Element):
    name: str = ""


class Variants(Element):
    variants: list[Variant] = []


class Asset(Element):
    generator: Any = None
    extras: Any = None


class Root(Element):
    asset: Asset = Asset()
    extensions_used: list[str] = []
    extensions_required: list[str] = []
    scene: Index = 0
    scenes: list[Scene] = []
    nodes: list[Node] = []
    meshes: list[Mesh] = []
    skins: list[Skin] = []
    cameras: list[Camera] = []
    materials: list[Material] = []
    textures: list[Texture] = []
    images: list[Image] = []
    samplers: list[Sampler] = []
    accessors: list[Accessor] = []
    buffer_views: list[BufferView] = []
    buffers: list[Buffer] = []
    animations: list[Any] = []
    variants: Variants = Field(default=Variants(), alias="KHR_materials_variants")
    punctual: Lights = Field(default=Lights(), alias="KHR_lights_punctual")
