"""Picks the reader for a model file. Each is imported only when it is needed."""

from dataclasses import replace
from pathlib import Path

from pipeline._errors import InputError
from pipeline.readers.files import FileReader
from pipeline.readers.images import ImageStore
from pipeline.readers.libraries import optional
from pipeline.readers.model import Model, listing, warn
from pipeline.readers.polygons import smoothed

_SMOOTH_ANGLE = 30.0
# Where a zip holds one model in several formats, the earliest here is taken: it keeps most, and needs least.
MODELS = (".glb", ".gltf", ".fbx", ".dae", ".obj", ".blend", ".ifc", ".3mf", ".ply", ".stl", ".off")
ARCHIVES = (".zip", ".kmz", ".zae", ".ifczip")
_INSTEAD = {
    ".skp": "in SketchUp, choose File > Export > 3D Model, as .glb or COLLADA (.dae)",
    ".rvt .rfa .rte": "in Revit, choose File > Export, as IFC or FBX",
    ".max": "in 3ds Max, choose File > Export, as FBX or .glb",
    ".ma .mb": "in Maya, choose File > Export All, as FBX",
    ".c4d": "in Cinema 4D, choose File > Export, as .glb or FBX",
    ".3dm": "in Rhino, choose File > Export Selected, as .glb or .obj",
    ".pln .pla": "in Archicad, choose File > Save As, as IFC",
    ".vwx": "in Vectorworks, choose File > Export, as IFC or FBX",
    ".nwd .nwf .nwc": "in Navisworks, export it as FBX",
    ".dwg .dxf": "export the 3D model from its CAD program as IFC, FBX or .stl",
    ".step .stp .iges .igs .fcstd .f3d .sldprt .sldasm .ipt .iam": "export it from its CAD program as .glb or .3mf",
    ".usd .usda .usdc .usdz .abc": "import it into Blender, and save it as .blend or export it as .glb",
    ".sh3d": "in Sweet Home 3D, choose 3D view > Export to OBJ format",
    ".ifcxml": "export it as plain .ifc",
    ".blend1": "it is Blender's backup; rename it to .blend",
    ".mtl": "it holds only materials; give the .obj file beside it",
    ".rar .7z .tar .gz .tgz": "unpack it, and give the model's path",
}
_ADVICE = {suffix: advice for suffixes, advice in _INSTEAD.items() for suffix in suffixes.split()}


def read_model(
    file: Path, images: ImageStore, smooth_angle: float | None, blender: str | None = None, variant: str | None = None
) -> Model:
    """In the file's own frame, which `Model.stated` describes. `blender` is the path of that program."""
    for _ in range(2):  # download sites wrap the author's zip in one of their own
        if file.suffix.lower() in ARCHIVES:
            file = _model_in(file, images.files)
    model = _read(file, images, blender, variant)
    if smooth_angle is None:  # glTF's specification asks for flat faces
        smooth_angle = 0.0 if file.suffix.lower() in (".gltf", ".glb") else _SMOOTH_ANGLE
    bare = {mesh: smoothed(mesh, smooth_angle) for mesh in {part.mesh for part in model.parts} if mesh.normals is None}
    return replace(model, parts=tuple(replace(part, mesh=bare.get(part.mesh, part.mesh)) for part in model.parts))


def _model_in(file: Path, files: FileReader) -> Path:
    members = sorted(files.mount(file).members)
    for suffixes in (MODELS, ARCHIVES, _ADVICE):
        if found := [path for suffix in suffixes for path in members if path.suffix.lower() == suffix]:
            break
    else:
        raise InputError(f"{file}: it holds no model; these are read: {' '.join(MODELS)}")
    names = [path.relative_to(file).as_posix() for path in found]
    if suffixes is not _ADVICE and len(found) > 1:
        if len({path.stem.lower() for path in found}) > 1 or found[0].suffix == found[1].suffix:
            raise InputError(f"{file}: it holds several models; unpack it, and give one of {listing(names)}")
        warn(f"{file}: it holds the model in several formats; {names[0]!r} is used")
    return found[0]


def _read(file: Path, images: ImageStore, blender: str | None, variant: str | None) -> Model:
    match suffix := file.suffix.lower():
        case ".gltf" | ".glb":
            from pipeline.readers.gltf.reader import read_gltf

            return read_gltf(file, images, variant)
        case ".blend":
            from pipeline.readers.blend.reader import read_blend

            return read_blend(file, images, blender)
        case ".ifc":
            from pipeline.readers.ifc import read_ifc

            return read_ifc(file, images.files)
        case ".fbx":
            optional("ufbx", file, "FBX")
            from pipeline.readers.fbx.reader import read_fbx

            return read_fbx(file, images)
        case ".dae":
            from pipeline.readers.collada.reader import read_collada

            return read_collada(file, images)
        case ".obj":
            from pipeline.readers.obj import read_obj

            return read_obj(file, images)
        case ".3mf":
            from pipeline.readers.three_mf import read_3mf

            return read_3mf(file, images.files)
        case ".ply":
            from pipeline.readers.ply import read_ply

            return read_ply(file, images)
        case ".stl":
            from pipeline.readers.stl import read_stl

            return read_stl(file, images.files)
        case ".off":
            from pipeline.readers.off import read_off

            return read_off(file, images.files)
    advice = _ADVICE.get(suffix, f"export it as one of {' '.join(MODELS)}")
    raise InputError(f"{file}: not a model format that is read; {advice}")
