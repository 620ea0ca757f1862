"""The shader path, which draws every mode."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array, Vec3
from pipeline.scene.types import Material, Texture
from pipeline.shading.local import ambient_light, choose_highlight, lamp_table
from pipeline.shading.reflections import FULLY_SHARP_ROUGHNESS
from pipeline.shading.sky import SMOOTH_SKY_WIDTH
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, Fit, Part, Sharp, Walkthrough
from pipeline.viewer.desktop._gl import GL, GL_2_0
from pipeline.viewer.desktop.layers import LAYER_SAMPLERS, layer_inputs
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.mirrors import CLEAR_ROUGHNESS
from pipeline.viewer.desktop.reflections import Pass
from pipeline.viewer.desktop.resources import Mesh, Program, ScreenTriangle, Textures, new_texture, offset, upload

_SAMPLERS = ("baseMap", "glossMap", "emissionMap", "storedMap", "mirrorMap", "probeMap", *LAYER_SAMPLERS)
_SOURCE_UNITS = {"MIRRORED": _SAMPLERS.index("mirrorMap"), "PROBED": _SAMPLERS.index("probeMap")}
_STAINED_SLICES = 8  # as in viewer/web/clusters.js
_BRIGHT_FINISH = 0.2  # as in viewer/web/surfaces.js


@dataclass(frozen=True)
class _Setup:
    """All that one batch needs for one look."""

    program: Program
    material: Array
    lights: Array  # (N, 4)
    textures: tuple[tuple[Texture, int, bool], ...]  # with its unit, and whether it is sRGB
    surface: int  # a buffer of UVs, colour, light and lean
    gloss: int  # a buffer of the base and the weights
    gloss_words: int  # its four-byte attributes
    uniforms: dict[str, Array]


def _material_rows(material: Material, shininess: float, ambient: Vec3) -> Array:
    """The layout that desktop-common.glsl names."""
    rows: list[tuple[float, ...]] = [
        (*material.base_color, material.opacity),
        (*material.emission, material.alpha_cutoff),
        (*material.dielectric_f0, material.dielectric_f90),
        (0.0 if material.unlit else material.metallic, material.lobe_roughness, material.transmission, shininess),
        (*ambient, 0.0),
    ]
    for texture in (texture or Texture(0) for texture in material.textures):
        rows += [(*texture.transform[:3], min(texture.uv_set, 1)), (*texture.transform[3:], 0.0)]
    return np.array(rows, np.float32)


def _padded(count: int) -> int:
    """Lights come in fours, so that few programs are needed."""
    return max(4, -(-count // 4) * 4)


def _virtual_lights(fit: Fit, on: bool) -> Array:
    """The `lights` of desktop-common.glsl."""
    rows = np.zeros((_padded(len(fit.positions)), 9), np.float32)
    rows[:, 1] = 1  # the padding is black, but still needs a direction
    radii = np.where(fit.cards, -np.maximum(fit.radii, 1e-12), fit.radii)  # as `extendedLobe` takes them
    rows[: len(fit.positions)] = np.column_stack([fit.positions, fit.colors * on, fit.widths, radii])
    return np.append(rows[:, :8], rows[:, 8])


def _lamps(sharp: Sharp, on: bool) -> Array:
    """The end of `lights` in desktop-common.glsl: for each lamp its place, then its colour."""
    rows = np.zeros((-(-len(sharp.lamps) // 4) * 4, 8), np.float32)
    rows[:, 1] = 1
    rows[: len(sharp.lamps), :7] = np.hstack([sharp.lamps, sharp.colors * on])
    return rows


def _sharp_defines(sharp: Sharp, material: Material) -> list[str]:
    flags = {
        "ENCLOSED": sharp.enclosure is not None,
        "BLURRED": material.lobe_roughness > CLEAR_ROUGHNESS
        or bool(material.clearcoat_roughness or material.normal_texture or material.clearcoat_normal_texture),
        "FAINT": max(material.metallic, *material.dielectric_f0) < _BRIGHT_FINISH,
        "FULLY_SHARP": material.lobe_roughness <= FULLY_SHARP_ROUGHNESS,
    }
    return ["SHARP", f"LAMPS {-(-len(sharp.lamps) // 4) * 4}", *(name for name, holds in flags.items() if holds)]


def _gloss_tables(part: Part, mode: str) -> list[Array]:
    """The bytes of the attributes from `base` on, before each table is padded to whole fours."""
    if (fit := part.fits.get(mode)) is None:
        return [np.zeros_like(part.light) if part.mean_gloss is None else part.mean_gloss]
    sharp = (part.sharp.weights, part.sharp.enclosure) if part.sharp and mode == "extended" else ()
    return [fit.base, fit.weights, *(table for table in sharp if table is not None and table.size)]


class ShaderPath:
    def __init__(self, walkthrough: Walkthrough, textures: Textures) -> None:
        self._walkthrough, self._textures = walkthrough, textures
        self._programs: dict[tuple[str, ...], Program] = {}
        self._setups: dict[tuple[Mesh, Look, tuple[str, ...]], _Setup] = {}
        self._buffers: dict[tuple[Mesh, str], int] = {}

    @functools.cached_property
    def _ambient(self) -> Vec3:
        return ambient_light(self._walkthrough)

    def draw(self, mesh: Mesh, drawing: Pass) -> None:
        """A layered batch is blended over the picture, which must be in linear light by then."""
        look, visible, sources = drawing.look, drawing.visible, drawing.sources.get(mesh.batch.members[0], ())
        reading = (*(source.define for source in sources), *["PICTURE"] * bool(drawing.picture))
        mode = "extended" if sources else look.mode
        key = mesh, replace(look, mode=mode, stops=0.0, wireframe=False, arrows=False), reading
        setup = self._setups.get(key) or self._setups.setdefault(key, self._set_up(*key))
        GL.glClampColor(GL.GL_CLAMP_VERTEX_COLOR, GL.GL_FALSE)  # flat shading passes radiance as a vertex colour
        program, material, display = setup.program, mesh.batch.material, self._walkthrough.display
        GL.glUseProgram(program.name)
        GL.glUniform3f(program["eye"], *drawing.view.eye)
        GL.glUniform1f(program["gain"], 2.0**look.stops)
        GL.glUniform1f(program["exposure"], display.exposure)
        GL.glUniform1i(program["neutral"], display.tonemap == "neutral")
        GL.glUniform1i(program["untoned"], drawing.untoned)
        program.set(setup.uniforms | (drawing.picture or {}))
        for source in sources:
            GL.glActiveTexture(GL.GL_TEXTURE0 + _SOURCE_UNITS[source.define])
            GL.glBindTexture(source.kind, source.texture)
            program.set(source.uniforms)
        if sources and (sharp := mesh.batch.part.sharp):
            normal = (0, 0, 0) if sharp.mirror is None else self._walkthrough.mirrors[sharp.mirror].normal
            GL.glUniform3f(program["mirrorNormal"], *normal)
        GL.glUniform4fv(program["material"], len(setup.material), setup.material)
        if len(setup.lights):
            GL.glUniform4fv(program["lights"], len(setup.lights), setup.lights)
        for texture, unit, srgb in setup.textures:
            self._textures.bind(texture, unit, srgb=srgb)
        count = _point_at_attributes(mesh, setup)

        if mesh.batch.layered:
            _blend(mesh, program, visible)
        else:
            if material.alpha_mode == "mask" and not drawing.picture:
                GL.glEnable(GL.GL_SAMPLE_ALPHA_TO_COVERAGE)
            mesh.draw(visible)
            GL.glDisable(GL.GL_SAMPLE_ALPHA_TO_COVERAGE)
        for location in range(count):
            GL.glDisableVertexAttribArray(location)

    def _set_up(self, mesh: Mesh, look: Look, reading: tuple[str, ...]) -> _Setup:
        """`reading` has the defines that say which pictures are read and drawn."""
        part, material = mesh.batch.part, mesh.batch.material
        fit = part.fits.get(look.drawn_mode)
        defines, lights, ambient = ["DIFFUSE", "PIXEL"], np.zeros((0, 4), np.float32), (0.0, 0.0, 0.0)
        count = 0
        if look.mode == "local" and not material.unlit:
            lights = lamp_table(self._walkthrough.lights) if look.lights else lamp_table(())
            lights = lights if len(lights) else np.array([[(0, 1, 0, 0), (0, 0, 0, 0), (0, 0, 0, 0)]], np.float32)
            model = choose_highlight(material, look.highlight) if material.glossy else -1
            defines, ambient = ["LOCAL", look.drawn_shading.upper(), f"HIGHLIGHT {model}"], self._ambient
            count = len(lights)
        elif fit:
            lights, count = _virtual_lights(fit, look.lights), _padded(len(fit.positions))
            defines = ["PHONG" if look.mode in FIXED_FUNCTION_FITS else "EXTENDED", look.drawn_shading.upper()]
        if fit and part.sharp and _SOURCE_UNITS.keys() & reading:
            lights = np.vstack([lights.reshape(-1, 4), _lamps(part.sharp, look.lights).reshape(-1, 4)])
            defines += _sharp_defines(part.sharp, material)
        defines += [*reading, f"LIGHTS {count}", f"{material.alpha_mode.upper()}", *["LAYERED"] * mesh.batch.layered]

        layers = layer_inputs(part, material, self._walkthrough.images, look.mode == "extended")
        defines += layers.defines
        textures = [(texture, _SAMPLERS.index(sampler), srgb) for texture, sampler, srgb in layers.textures]
        for unit, (name, texture) in enumerate(zip(("BASE", "GLOSS", "EMISSION"), material.textures, strict=True)):
            if texture:
                defines.append(f"{name}_MAP")
                textures.append((texture, unit, name != "GLOSS"))
        if "PHONG" in defines and material.base_color_texture:
            textures.append((material.base_color_texture, _SAMPLERS.index("storedMap"), False))

        tables = _gloss_tables(part, look.drawn_mode)
        words = sum(_padded(table.shape[1]) // 4 for table in tables)
        if (mesh, "surface") not in self._buffers:
            lean = np.zeros_like(part.light) if part.lean is None else part.lean
            floats = np.hstack([part.uvs, part.colors], dtype=np.float32)
            self._buffers[mesh, "surface"] = upload(
                np.hstack([np.ascontiguousarray(floats).view(np.uint8), part.light, lean])
            )
        gloss_key = mesh, look.drawn_mode if fit else "diffuse"
        if gloss_key not in self._buffers:
            padded = [np.pad(table, [(0, 0), (0, _padded(table.shape[1]) - table.shape[1])]) for table in tables]
            self._buffers[gloss_key] = upload(np.hstack(padded))
        rows = _material_rows(material, fit.shininess if fit else 1.0, ambient)
        buffers = self._buffers[mesh, "surface"], self._buffers[gloss_key]
        return _Setup(
            self._program(tuple(defines)),
            rows,
            lights.reshape(-1, 4),
            tuple(textures),
            *buffers,
            words,
            layers.uniforms,
        )

    def _program(self, defines: tuple[str, ...]) -> Program:
        if defines not in self._programs:
            includes = ["desktop-common.glsl", *["local.glsl"] * ("LOCAL" in defines)]
            later = ["nearness.glsl", *["reflections.glsl"] * ("SHARP" in defines)]
            program = self._programs[defines] = Program(
                "desktop", defines, includes, fragment_includes=later, fragment_tail=["layers.glsl"]
            )
            GL.glUseProgram(program.name)
            for unit, sampler in enumerate(_SAMPLERS):
                GL.glUniform1i(program[sampler], unit)
        return self._programs[defines]


def _blend(mesh: Mesh, program: Program, visible: Array) -> None:
    is_glass, slices = mesh.batch.material.transmission > 0, _STAINED_SLICES if mesh.batch.stained else 1
    for number in range(slices):
        if is_glass:  # a tint needs a pass of its own: alpha has one channel
            GL.glUniform1i(program["filtering"], True)
            GL.glBlendFunc(GL.GL_ZERO, GL.GL_SRC_COLOR)
            mesh.draw(visible, number, slices)
        GL.glUniform1i(program["filtering"], False)
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE if is_glass else GL.GL_ONE_MINUS_SRC_ALPHA)
        mesh.draw(visible, number, slices)


def _point_at_attributes(mesh: Mesh, setup: _Setup) -> int:
    """In the order of ATTRIBUTES. Returns how many there are."""
    floats, bytes_ = GL.GL_FLOAT, GL.GL_UNSIGNED_BYTE
    layout = (
        (mesh.vertices, 24, [(3, floats, 0), (3, floats, 12)]),
        (setup.surface, 40, [(4, floats, 0), (4, floats, 16), (4, bytes_, 32), (4, bytes_, 36)]),
        (setup.gloss, 4 * setup.gloss_words, [(4, bytes_, 4 * word) for word in range(setup.gloss_words)]),
    )
    location = 0
    for buffer, stride, attributes in layout:
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, buffer)
        for size, kind, start in attributes:
            GL.glEnableVertexAttribArray(location)
            GL_2_0.glVertexAttribPointer(location, size, kind, kind == bytes_, stride, offset(start))
            location += 1
    return location


class Sky:
    def __init__(self, sky: Array, exposure: float, neutral: bool) -> None:
        self._program, self._neutral = Program("desktop-sky"), neutral
        self._triangle = ScreenTriangle()
        step = -(-max(sky.shape) // int(GL.glGetIntegerv(GL.GL_MAX_TEXTURE_SIZE)))
        texels = np.ascontiguousarray(np.minimum(sky[::step, ::step] * exposure, 6e4), np.float32)
        height, width = texels.shape[:2]
        filtering = GL.GL_NEAREST if width < SMOOTH_SKY_WIDTH else GL.GL_LINEAR
        self._texture = new_texture("repeat", "clamp", filtering)
        GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MAG_FILTER, filtering)
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGB16F, width, height, 0, GL.GL_RGB, GL.GL_FLOAT, texels)

    def draw(self, drawing: Pass) -> None:
        GL.glUseProgram(self._program.name)
        GL.glUniform1f(self._program["gain"], 2.0**drawing.look.stops)
        GL.glUniform1i(self._program["neutral"], self._neutral)
        GL.glUniform1i(self._program["untoned"], drawing.untoned)
        GL.glUniform1f(self._program["alpha"], not drawing.picture)
        self._program.set({"rayFromScreen": drawing.view.spans.T})
        GL.glActiveTexture(GL.GL_TEXTURE0)
        GL.glBindTexture(GL.GL_TEXTURE_2D, self._texture)
        self._triangle.draw()
