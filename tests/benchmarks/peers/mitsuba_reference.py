"""Path traces each camera with Mitsuba 3 and denoises it: mitsuba_reference.py FOLDER SAMPLES STEM"""

import math
import sys
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
import pyoidn
from scene_files import SceneFiles, write_exr

mi.set_variant("llvm_ad_rgb")

_SAMPLES_IN_PASS = 128
_BACK_OFFSET = 1e-4  # metres between the two faces of a two-sided lamp


class GltfBsdf(mi.BSDF):
    """The metallic-roughness BRDF of the glTF specification's appendix B, which Mitsuba does not have."""

    def __init__(self, properties):
        super().__init__(properties)
        self.base = properties.get_texture("base")
        self.metallic, self.f90 = properties["metallic"], properties["f90"]
        self.f0 = mi.Color3f(*(properties[f"f0_{channel}"] for channel in range(3)))
        self.alpha = max(properties["roughness"] ** 2, 1e-3)
        self.gloss_chance = 0.3 + 0.7 * self.metallic
        self.m_flags = mi.BSDFFlags.GlossyReflection | mi.BSDFFlags.DiffuseReflection | mi.BSDFFlags.FrontSide
        self.m_components = [self.m_flags]

    def _facets(self):
        return mi.MicrofacetDistribution(mi.MicrofacetType.GGX, self.alpha)

    def eval_pdf(self, context, hit, light, active=True):
        nv, nl, half, a2 = hit.wi.z, light.z, dr.normalize(hit.wi + light), self.alpha**2
        vh, base = dr.dot(hit.wi, half), self.base.eval(hit, active)
        masking = nl * dr.sqrt(nv * nv * (1 - a2) + a2) + nv * dr.sqrt(nl * nl * (1 - a2) + a2)
        lobe, grazing = self._facets().eval(half) / (2 * masking), dr.power(dr.maximum(1 - vh, 0), 5)
        coat = dr.lerp(self.f0, self.f90, grazing)
        dielectric = (1 - dr.max(coat)) * base / math.pi + coat * lobe
        value = dr.lerp(dielectric, dr.lerp(base, 1, grazing) * lobe, self.metallic) * nl
        density = dr.lerp(nl / math.pi, self._facets().pdf(hit.wi, half) / (4 * vh), self.gloss_chance)
        above = (nv > 0) & (nl > 0)
        return dr.select(above, value, 0), dr.select(above, density, 0)

    def eval(self, context, hit, light, active=True):
        return self.eval_pdf(context, hit, light, active)[0]

    def pdf(self, context, hit, light, active=True):
        return self.eval_pdf(context, hit, light, active)[1]

    def sample(self, context, hit, choice, square, active=True):
        mirrored = mi.reflect(hit.wi, self._facets().sample(hit.wi, square)[0])
        sample = dr.zeros(mi.BSDFSample3f)
        sample.wo = dr.select(choice < self.gloss_chance, mirrored, mi.warp.square_to_cosine_hemisphere(square))
        value, sample.pdf = self.eval_pdf(context, hit, sample.wo, active)
        sample.eta, sample.sampled_type = 1, int(mi.BSDFFlags.GlossyReflection)
        return sample, dr.select(sample.pdf > 0, value / sample.pdf, 0)


def rgb(color):
    return {"type": "rgb", "value": [float(value) for value in color]}


def texture(pixels, item):
    if not item["base_color_texture"]:
        return rgb(pixels[0, 0]) if pixels.shape[2] == 3 else float(pixels[0, 0, 0])
    bitmap = mi.Bitmap(np.ascontiguousarray(pixels))
    return {"type": "bitmap", "bitmap": bitmap, "raw": True, "wrap_mode": item["base_color_texture"]["wrap_u"]}


def bsdf_of(files, item):
    pixels = files.base_texture(item)
    base = texture(pixels[..., :3], item)
    if item["transmission"]:
        ior = item["ior"] if item["f90"] else 1.0
        bsdf = {"type": "thindielectric", "int_ior": ior, "ext_ior": 1.0, "specular_transmittance": base}
    elif item["f90"] or item["metallic"]:
        numbers = {name: item[name] for name in ("metallic", "roughness", "f90")}
        numbers |= {f"f0_{channel}": value for channel, value in enumerate(item["f0"])}
        bsdf = {"type": "gltf", "base": base, **{name: float(value) for name, value in numbers.items()}}
    else:
        bsdf = {"type": "diffuse", "reflectance": base}
    if item["two_sided"] and not item["transmission"]:
        bsdf = {"type": "twosided", "bsdf": bsdf}
    if item["alpha_mode"] != "opaque":
        bsdf = {"type": "mask", "bsdf": bsdf, "opacity": texture(pixels[..., 3:], item)}
    return mi.load_dict(bsdf)


def mesh_of(files, item, side):
    """`side` is -1 for the back of a two-sided lamp, since an emitter shines from its front only."""
    properties = mi.Properties()
    properties["bsdf"] = bsdf_of(files, item)
    if any(item["emission"]):
        properties["emitter"] = mi.load_dict({"type": "area", "radiance": rgb(item["emission"])})
    counts = len(item["positions"]), len(item["triangles"])
    mesh = mi.Mesh(item["name"], *counts, props=properties, has_vertex_normals=True, has_vertex_texcoords=True)
    parameters = mi.traverse(mesh)
    parameters["vertex_positions"] = (item["positions"] - _BACK_OFFSET * (side < 0) * item["normals"]).ravel()
    parameters["faces"] = item["triangles"][:, ::side].astype(np.uint32).ravel()
    parameters["vertex_texcoords"] = item["uvs"].ravel()
    parameters.update()
    parameters["vertex_normals"] = side * item["normals"].ravel()  # after the positions, which recompute them
    parameters.update()
    return mesh


def emitter_of(lamp):
    if lamp["kind"] == "directional":
        return {"type": "directional", "direction": lamp["direction"], "irradiance": rgb(lamp["intensity"])}
    if lamp["kind"] == "point":
        return {"type": "point", "position": lamp["position"], "intensity": rgb(lamp["intensity"])}
    raise SystemExit("Mitsuba's spot light does not fade as glTF's does: give this case references of its own.")


def sky_of(radiance):
    if radiance.size == 3:
        return {"type": "constant", "radiance": rgb(radiance[0, 0])}
    # The middle of Mitsuba's map lies along +Z, and that of the scene's along +X.
    return {"type": "envmap", "bitmap": mi.Bitmap(radiance), "to_world": mi.ScalarTransform4f().rotate([0, 1, 0], 90)}


def sensor_of(camera, size):
    pose = mi.ScalarTransform4f().look_at(camera["position"], camera["target"], camera["up"])
    film = {"type": "hdrfilm", "width": size[0], "height": size[1], "rfilter": {"type": "box"}}
    lens = {"fov": camera["fov"], "fov_axis": "y", "near_clip": 1e-3}
    return mi.load_dict({"type": "perspective", "to_world": pose, "film": film, **lens})


def main(folder, samples, stem):
    files = SceneFiles(folder)
    mi.register_bsdf("gltf", GltfBsdf)
    things = [emitter_of(lamp) for lamp in files.lights] + ([] if files.sky is None else [sky_of(files.sky)])
    for item in files.objects:
        sides = (1, -1) if item["two_sided"] and any(item["emission"]) else (1,)
        things += [mesh_of(files, item, side) for side in sides]
    # Only volpath sends shadow rays through glass and cut-outs.
    see_through = any(item["transmission"] or item["alpha_mode"] != "opaque" for item in files.objects)
    integrator = {"type": "volpath" if see_through else "path", "max_depth": -1}
    scene = mi.load_dict({"type": "scene", "integrator": integrator, **{f"thing{i}": x for i, x in enumerate(things)}})
    passes = math.ceil(samples / _SAMPLES_IN_PASS)
    for index, camera in enumerate(files.cameras):
        sensor = sensor_of(camera, files.size)
        each = [np.array(mi.render(scene, sensor=sensor, spp=samples // passes, seed=seed)) for seed in range(passes)]
        radiance = np.mean(each, axis=0, dtype=np.float32)
        write_exr(folder / f"{stem}-{index}.exr", pyoidn.denoise(radiance, hdr=True) if radiance.any() else radiance)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
