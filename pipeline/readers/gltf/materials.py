"""glTF materials and their textures."""

import math
from dataclasses import replace

import numpy as np

from pipeline.readers.bumps import with_bumps
from pipeline.readers.finishes import as_glass
from pipeline.readers.gltf import schema
from pipeline.readers.gltf.document import Document
from pipeline.readers.images import ImageStore
from pipeline.readers.model import vec3
from pipeline.scene.types import Material, Texture, Wrap

_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror"}
_NEAREST = 9728


class MaterialReader:
    """Reads each material when it is first used, so that unused images are never decoded."""

    def __init__(self, document: Document, images: ImageStore) -> None:
        self._document = document
        self._store = images
        # The specification's default is rough white metal; people who gave no material expect matte.
        self._materials: dict[int | None, Material] = {None: Material()}
        self._images: dict[int, int | None] = {}

    def get(self, index: int | None) -> Material:
        if index is not None and index not in self._materials:
            source = self._document.pick(self._document.root.materials, index, "material")
            self._materials[index] = self._read(source, source.name or f"material{index}")
        return self._materials[index]

    def _read(self, source: schema.Material, name: str) -> Material:
        pbr = source.pbr_metallic_roughness
        material = Material(
            name=name,
            base_color=vec3(pbr.base_color_factor[:3]),
            opacity=pbr.base_color_factor[3],
            alpha_mode="mask" if source.alpha_mode == "MASK" else "blend" if source.alpha_mode == "BLEND" else "opaque",
            alpha_cutoff=source.alpha_cutoff,
            two_sided=source.double_sided,
            base_color_texture=self._texture(pbr.base_color_texture, name),
        )
        if source.unlit is not None:
            material = replace(material, unlit=True)
        elif source.specular_glossiness is not None:
            material = self._with_specular_glossiness(material, source.specular_glossiness)
        else:
            material = replace(
                material,
                model="ggx" if pbr.metallic_factor or source.specular.specular_factor else "lambert",
                metallic=pbr.metallic_factor,
                roughness=pbr.roughness_factor,
                specular=source.specular.specular_factor,
                specular_color=source.specular.specular_color_factor,
                ior=max(source.ior.ior, 1.0) if source.ior.ior else 1e3,  # 0 stands for infinity
                transmission=source.transmission.transmission_factor,
                metallic_roughness_texture=self._texture(pbr.metallic_roughness_texture, name),
            )
        if not material.unlit:
            material = self._with_layers(self._with_maps(material, source), source.clearcoat, source.sheen)
        if str(self._document.root.asset.generator).startswith("IfcOpenShell"):
            material = _as_building_material(material)
        emission = vec3(np.multiply(source.emissive_factor, source.strength.emissive_strength))
        if any(emission) and not material.unlit:
            material = replace(
                material, emission=emission, emission_texture=self._texture(source.emissive_texture, name)
            )
        return replace(material, opacity=1.0) if material.alpha_mode == "opaque" else material

    def _with_specular_glossiness(self, material: Material, source: schema.SpecularGlossiness) -> Material:
        diffuse, specular = vec3(source.diffuse_factor[:3]), source.specular_factor
        roughness = 1 - source.glossiness_factor
        if source.specular_glossiness_texture:  # the factors are then usually 1, which would make a mirror
            self._document.omissions.add("specular-glossiness maps are not read; a satin finish is used", material.name)
            specular, roughness = (0.04, 0.04, 0.04), max(roughness, 0.5)
        metal = max(diffuse) < 0.02 < max(specular)
        return replace(
            material,
            model="ggx" if any(specular) else "lambert",
            base_color=specular if metal else diffuse,
            opacity=source.diffuse_factor[3],
            metallic=float(metal),
            roughness=roughness,
            specular_color=vec3(value / 0.04 for value in specular),
            base_color_texture=None if metal else self._texture(source.diffuse_texture, material.name),
        )

    def _with_maps(self, material: Material, source: schema.Material) -> Material:
        """A map whose factor is 0 is never decoded."""
        normal, occlusion, specular = source.normal_texture, source.occlusion_texture, source.specular
        name, has_gloss = material.name, material.dielectric_f90 > 0
        if normal and normal.scale:  # exporters also put the heights of a bump map here
            material = with_bumps(material, self._texture(normal, name), normal.scale, self._store, self._document.file)
        if occlusion and occlusion.strength:
            texture = self._texture(occlusion, name)
            material = replace(material, occlusion_texture=texture, occlusion_strength=occlusion.strength)
        if material.transmission:
            texture = self._texture(source.transmission.transmission_texture, name)
            material = replace(material, transmission_texture=texture)
        return replace(
            material,
            specular_texture=self._texture(specular.specular_texture, name) if has_gloss else None,
            specular_color_texture=self._texture(specular.specular_color_texture, name) if has_gloss else None,
        )

    def _with_layers(self, material: Material, coat: schema.Clearcoat, sheen: schema.Sheen) -> Material:
        name = material.name
        if coat.clearcoat_factor:
            material = replace(
                material,
                clearcoat=coat.clearcoat_factor,
                clearcoat_texture=self._texture(coat.clearcoat_texture, name),
                clearcoat_roughness=coat.clearcoat_roughness_factor,
                clearcoat_roughness_texture=self._texture(coat.clearcoat_roughness_texture, name),
                clearcoat_normal_texture=self._texture(coat.clearcoat_normal_texture, name),
                clearcoat_normal_scale=coat.clearcoat_normal_texture.scale if coat.clearcoat_normal_texture else 1.0,
            )
        if any(sheen.sheen_color_factor):
            material = replace(
                material,
                sheen_color=vec3(sheen.sheen_color_factor),
                sheen_color_texture=self._texture(sheen.sheen_color_texture, name),
                sheen_roughness=sheen.sheen_roughness_factor,
                sheen_roughness_texture=self._texture(sheen.sheen_roughness_texture, name),
            )
        return material

    def _texture(self, use: schema.TextureUse | None, material: str) -> Texture | None:
        if use is None:
            return None
        document, transform = self._document, use.transform
        uv_set = use.tex_coord if transform.tex_coord is None else transform.tex_coord
        if uv_set > 1:
            document.omissions.add("only two UV sets are read; plain colours replace textures on others", material)
            return None
        texture = document.pick(document.root.textures, use.index, "texture")
        # KTX2 comes last: it has lost more than the picture that stands in for it.
        choices = (self._image(choice.source) for choice in (texture.webp, texture, texture.ktx2) if choice)
        if (image := next((index for index in choices if index is not None), None)) is None:
            return None
        sampler = schema.Sampler()
        if texture.sampler is not None:
            sampler = document.pick(document.root.samplers, texture.sampler, "sampler")
        cosine, sine = math.cos(transform.rotation), math.sin(transform.rotation)
        (scale_u, scale_v), (offset_u, offset_v) = transform.scale, transform.offset
        return Texture(
            image,
            uv_set,
            (cosine * scale_u, sine * scale_v, float(offset_u), -sine * scale_u, cosine * scale_v, float(offset_v)),
            _WRAPS.get(sampler.wrap_s, "repeat"),
            _WRAPS.get(sampler.wrap_t, "repeat"),
            nearest=sampler.mag_filter == _NEAREST,
        )

    def _image(self, index: int | None) -> int | None:
        if index is None:
            return None
        if index not in self._images:
            document = self._document
            image = document.pick(document.root.images, index, "image")
            if image.uri and not image.uri.startswith("data:"):
                self._images[index] = self._store.load(image.uri, document.file, document.omissions)
            else:
                data = (
                    document.embedded(image.uri or "")
                    if image.buffer_view is None
                    else document.view(image.buffer_view)
                )
                name = image.name or f"image{index}"
                self._images[index] = self._store.decode(bytes(data), name, document.file, document.omissions)
        return self._images[index]


def _as_building_material(material: Material) -> Material:
    """IfcOpenShell writes one over the Phong exponent as roughness, which would lacquer every wall."""
    if material.alpha_mode == "blend" and material.opacity < 1:
        return as_glass(material)
    return replace(material, model="lambert", metallic=0.0, roughness=1.0)
