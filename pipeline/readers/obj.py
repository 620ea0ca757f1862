"""Wavefront OBJ."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Mesh, Model, Omissions, Part
from pipeline.readers.mtl import MaterialLibrary
from pipeline.readers.numbers import parse_numbers, parse_rows
from pipeline.readers.polygons import smoothed, triangulate
from pipeline.readers.text import decode_text
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Array

_SMOOTHING_GROUP_ANGLE = 89.0  # exporters also put whole boxes in one group
_SETTERS = {"o": "name", "g": "group", "usemtl": "material", "s": "smoothing"}


class _State(NamedTuple):
    name: str = ""
    group: str = ""
    material: str | None = None
    smoothing: str | None = None


@dataclass
class _Statements:
    """The text that follows each keyword. Numbers are parsed later, all at once."""

    data: dict[str, list[str]] = field(default_factory=lambda: {"v": [], "vt": [], "vn": [], "f": []})
    libraries: list[str] = field(default_factory=list)
    # Each run of faces: its first face, its state, and how many v, vt and vn came before it.
    runs: list[tuple[int, _State, tuple[int, int, int]]] = field(default_factory=list)


class _Text:
    def __init__(self, text: str, file: Path) -> None:
        self._text, self.file = text, file

    def statements(self) -> Iterator[tuple[int, str, str]]:
        """Line number, keyword and the rest."""
        carried = ""
        for number, line in enumerate([*self._text.split("\n"), ""], 1):
            if "\\" in line and line.rstrip().endswith("\\"):
                carried += line.rstrip()[:-1] + " "
                continue
            words, carried = (carried + line).split(None, 1), ""
            if words:
                yield number, words[0], words[1] if len(words) > 1 else ""

    def error(self, keyword: str, index: int, cause: str) -> InputError:
        """About the statement with this index, among those with this keyword."""
        number, _, rest = next(islice((found for found in self.statements() if found[1] == keyword), index, None))
        return InputError(f"{self.file}: line {number}: {cause}: {f'{keyword} {rest}'.strip()[:80]!r}")


def read_obj(file: Path, images: ImageStore) -> Model:
    text, omissions = _Text(decode_text(images.files.read(file), file), file), Omissions(file)
    found = _scan(text, omissions)
    if not found.data["f"]:
        raise InputError(f"{file}: there are no faces to bake")
    sizes, corners = _read_corners(found, text)
    positions, colors = _read_vertices(found.data["v"], corners[:, 0], text, omissions)
    uvs, normals = _read_uvs_and_normals(found)
    triangles, face = triangulate(positions, corners[:, 0], sizes, file)
    run = np.searchsorted([first for first, _, _ in found.runs], face, side="right") - 1

    keys: dict[tuple[str, str, str | None], int] = {}
    states = [state for _, state, _ in found.runs]
    owner = np.array([keys.setdefault(state[:3], len(keys)) for state in states])[run]
    smoothing = _smoothing_groups(states, run)
    library = MaterialLibrary(found.libraries, file, images, omissions)
    order = np.argsort(owner, kind="stable")
    parts = []
    for (name, group, material_name), chosen in zip(
        keys, np.split(order, np.cumsum(np.bincount(owner))[:-1]), strict=True
    ):
        mesh = _indexed(corners[triangles[chosen]], positions, colors, uvs, normals)
        if mesh.normals is None and smoothing is not None:
            mesh = smoothed(mesh, _SMOOTHING_GROUP_ANGLE, smoothing[chosen])
        material = library.get(material_name, painted=colors is not None)
        aliases = tuple(alias for alias in (group, *group.split()) if alias)
        parts.append(Part(name or group or material_name or file.stem, mesh, material, aliases=aliases))
    omissions.report()
    return Model(tuple(parts))


def _scan(text: _Text, omissions: Omissions) -> _Statements:
    found, state, in_run = _Statements(), _State(), False
    data = found.data
    for _, keyword, rest in text.statements():
        if keyword in data:
            if keyword == "f" and not in_run:
                found.runs.append((len(data["f"]), state, (len(data["v"]), len(data["vt"]), len(data["vn"]))))
            in_run = keyword == "f"
            data[keyword].append(rest.partition("#")[0] if "#" in rest else rest)
        elif keyword in _SETTERS:
            value = re.sub(r"\s#\s.*", "", rest).strip()
            state, in_run = state._replace(**{_SETTERS[keyword]: value}), False
        elif keyword == "mtllib":
            found.libraries.append(rest.strip())
        elif keyword in ("p", "l"):
            omissions.add("points and lines have no surface to light, and are left out", state.name or text.file.stem)
        elif not keyword.startswith("#"):
            omissions.add("these statements are not read, and are passed over", keyword)
    limits.check_limit(len(data["f"]), limits.TRIANGLES, "faces", text.file)
    limits.check_limit(len(data["v"]), limits.VERTICES, "vertices", text.file)
    return found


def _read_corners(found: _Statements, text: _Text) -> tuple[Array, Array]:
    """The size of each face, and (C, 3) indices from 0 of each corner's v, vt and vn; -1 where it has none."""
    faces = found.data["f"]
    sizes = np.fromiter((len(line.split()) for line in faces), np.int64, len(faces))
    if sizes.min() < 3:
        raise text.error("f", int(sizes.argmin()), "a face needs three corners")
    written = _parse_corners(faces, int(sizes.sum()))
    face = np.repeat(np.arange(len(faces)), sizes)
    if (wrong := ~(written == np.rint(written)).all(axis=1)).any():
        raise text.error("f", face[wrong.argmax()], "an index is not a whole number")
    if written.min() < 0:  # counted back from the latest vertex
        run = np.searchsorted([first for first, _, _ in found.runs], face, side="right") - 1
        before = np.array([counts for _, _, counts in found.runs])[run]
        written = np.where(written < 0, np.where(written < -before, np.inf, before + written + 1), written)
    totals = np.array([len(found.data[keyword]) for keyword in ("v", "vt", "vn")])
    written[:, 1:] = np.where(totals[1:] > 0, written[:, 1:], 0)  # some exporters index lists that they never write
    if (wrong := (written > totals).any(axis=1) | (written[:, 0] == 0)).any():
        cause = "an index is out of range, with {} v, {} vt and {} vn".format(*totals)
        raise text.error("f", face[wrong.argmax()], cause)
    return sizes, written.astype(np.int32) - 1


def _parse_corners(faces: list[str], count: int) -> Array:
    """(C, 3) as written, with 0 for what is left out."""
    joined = " ".join(faces).replace("//", "/0/")
    width = faces[0].split()[0].count("/") + 1
    uniform = rf"(?:\s*+-?\d++(?:/-?\d++){{{width - 1}}}(?![^\s]))*+\s*+"
    if width <= 3 and re.fullmatch(uniform, joined, re.ASCII):
        values = np.fromstring(joined.replace("/", " "), np.int64, sep=" ").reshape(count, width)
        return np.pad(values.astype(float), ((0, 0), (0, 3 - width)))
    words = (number or "0" for corner in joined.split() for number in f"{corner}//".split("/")[:3])
    return parse_numbers(" ".join(words)).reshape(count, 3)


def _read_vertices(lines: list[str], used: Array, text: _Text, omissions: Omissions) -> tuple[Array, Array | None]:
    rows, counts = parse_rows(lines, 6)
    painted = counts >= 6
    wrong = ~np.isfinite(rows[:, :3]).all(axis=1) | (painted & ~np.isfinite(rows[:, 3:]).all(axis=1))
    if wrong[used].any():
        raise text.error("v", used[wrong[used]].min(), "a vertex needs three finite numbers")
    for index in np.flatnonzero(wrong):
        omissions.add("malformed vertices that no face uses are passed over", lines[index].strip())
    painted &= ~wrong
    if not painted.any():
        return rows[:, :3], None
    colors = np.ones((len(rows), 4))
    colors[painted, :3] = srgb_to_linear(rows[painted, 3:] / (255 if rows[painted, 3:].max() > 2 else 1))
    return rows[:, :3], colors


def _read_uvs_and_normals(found: _Statements) -> tuple[Array, Array]:
    """Each ends in a row of zeros, which index -1 picks."""
    uvs, counts = parse_rows(found.data["vt"], 2)
    uvs[counts == 1, 1] = 0
    uvs[:, 1] = 1 - uvs[:, 1]  # OBJ's v runs upward
    normals, _ = parse_rows(found.data["vn"], 3)
    return np.vstack([uvs, np.zeros(2)]), np.vstack([normals, np.zeros(3)])


def _smoothing_groups(states: list[_State], run: Array) -> Array | None:
    """(T,) labels, or None if the file has no groups. A face with smoothing off is a group of its own."""
    if all(state.smoothing is None for state in states):
        return None
    labels: dict[str | None, int] = dict.fromkeys((None, "off", "0", ""), -1)
    groups = np.array([labels.setdefault(state.smoothing, len(labels)) for state in states])[run]
    return np.where(groups < 0, -1 - np.arange(len(groups)), groups)


def _indexed(corners: Array, positions: Array, colors: Array | None, uvs: Array, normals: Array) -> Mesh:
    """From (T, 3, 3) corners, with one vertex for each distinct v, vt and vn."""
    corners = corners.reshape(-1, 3)
    keys = corners[:, 0].astype(np.int64)
    present = corners.max(axis=0) >= 0
    if present[1]:
        keys = np.unique(keys * len(uvs) + corners[:, 1] + 1, return_inverse=True)[1]
    _, firsts, triangles = np.unique(keys * len(normals) + corners[:, 2] + 1, return_index=True, return_inverse=True)
    v, vt, vn = corners[firsts].T
    mesh = Mesh(positions, triangles, colors=colors).take(v, triangles.reshape(-1, 3))
    return replace(mesh, uvs=uvs[vt] if present[1] else None, normals=normals[vn] if present[2] else None)
