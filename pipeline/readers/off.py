"""OFF, parsed by trimesh."""

import io
import re
from pathlib import Path

import numpy as np
from trimesh.exchange.off import load_off

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.files import FileReader
from pipeline.readers.libraries import parsing
from pipeline.readers.model import Mesh, Model, Part, warn
from pipeline.readers.text import decode_text
from pipeline.scene.types import Material


def read_off(file: Path, files: FileReader) -> Model:
    text = re.sub(r"#.*", "", decode_text(files.read(file), file)).replace(",", ".")
    header = re.match(r"\s*(?:ST)?(C?)N?OFF\s*(\d{1,18})\s+(\d{1,18}).*", text)
    if header is None:
        raise InputError(f"{file}: not OFF text: it must begin with OFF, then the numbers of vertices and faces")
    vertices, faces = int(header[2]), int(header[3])
    limits.check_limit(vertices, limits.VERTICES, "vertices", file)
    limits.check_limit(faces, limits.TRIANGLES, "faces", file)
    rows = [line for line in text[header.end() :].split("\n") if line.strip()][: vertices + faces]
    if not faces:
        raise InputError(f"{file}: there are no faces to bake; a point cloud must be meshed first")
    with parsing(file, "OFF"):
        size, *rest = rows[-1].split()
        if len(rows) < vertices + faces or len(rest) < int(size):  # trimesh would take what there is
            raise InputError(f"{file}: truncated: it ends before its {faces:,} faces do")
        loaded = load_off(io.StringIO("\n".join(["OFF", f"{vertices} {faces}", *rows])))
        mesh = Mesh(loaded["vertices"], np.reshape(loaded["faces"], (-1, 3))).compacted()
    if not np.isfinite(mesh.positions).all():
        raise InputError(f"{file}: a coordinate is NaN or infinite")
    if header[1] or len(rest) > int(size):
        warn(f"{file}: OFF colours are not read; matte grey is used instead")
    return Model((Part(file.stem, mesh, Material(two_sided=True)),))
