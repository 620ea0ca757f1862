"""IFC building models, meshed by IfcOpenShell. It gives metres, with Z up."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._errors import InputError
from pipeline._work import core_count
from pipeline.readers.files import FileReader
from pipeline.readers.finishes import GLASS_NAME, as_glass
from pipeline.readers.libraries import optional, parsing
from pipeline.readers.model import Level, Mesh, Model, Omissions, Part, Space, Stated, Tally, unit, vec3
from pipeline.readers.polygons import area_vectors
from pipeline.readers.text import decode_text
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Array, Material

_NOT_BUILT = (
    "IfcFeatureElementSubtraction",  # openings, which are already cut from their walls
    "IfcSpatialZone",
    "IfcExternalSpatialElement",
    "IfcAnnotation",
    "IfcGrid",
    "IfcVirtualElement",
    "IfcPort",
    "IfcStructuralItem",
)
_GLAZED = ("IfcWindow", "IfcDoor", "IfcPlate", "IfcCurtainWall")
_LEAST_TRANSPARENCY = 0.05  # of glazing; less is an exporter's rounding
_UNSTYLED = (0.7, 0.7, 0.7)
_GRID = 33  # trial points along each side of a room


def read_ifc(file: Path, files: FileReader) -> Model:
    geom = optional("ifcopenshell.geom", file, "IFC")
    building, omissions, tally = _open(file, files), Omissions(file), Tally(file)
    meshes: dict[str, list[tuple[Mesh, Material | None]]] = {}
    parts: dict[int, list[Part]] = {}
    spaces: dict[int, Space | None] = {}
    with parsing(file, "IFC"):
        products = [item for item in building.by_type("IfcProduct") if _has_body(item)]
        for shape in geom.iterate(geom.settings(), building, core_count(), include=products) if products else ():
            item, geometry = building.by_id(shape.id), shape.geometry
            matrix = np.reshape(shape.transformation.matrix, (4, 4)).T
            if item.is_a("IfcSpace"):
                spaces[shape.id] = _space(item, _whole(geometry), matrix)
                continue
            if geometry.id not in meshes:
                meshes[geometry.id] = _by_style(geometry, building)
            parts[shape.id] = []
            for mesh, style in meshes[geometry.id]:
                tally.add(len(mesh.triangles), len(mesh.positions))
                parts[shape.id].append(Part(_name(item), mesh, _material(style, item), matrix[None], _groups(item)))
        for item in products:
            if item.id() not in parts and not item.is_a("IfcSpace"):
                omissions.add("elements could not be meshed, and are left out", _name(item))
        for texture in building.by_type("IfcSurfaceTexture"):
            omissions.add("IFC textures are not read; plain colours are used instead", f"#{texture.id()}")
        projects = building.by_type("IfcProject")
        doors = (building.by_id(number) for number in parts)
        model = Model(
            tuple(part for number in sorted(parts) for part in parts[number]),  # threads finish in any order
            stated=Stated(1.0, "z", title=(projects[0].LongName or projects[0].Name or "") if projects else ""),
            levels=_levels(building),
            spaces=tuple(space for number in sorted(spaces) if (space := spaces[number])),
            doors=frozenset(_name(item) for item in doors if item.is_a("IfcDoor")),
        )
    omissions.report()
    return model


def _open(file: Path, files: FileReader) -> Any:
    import ifcopenshell

    text = decode_text(files.read(file), file).strip()
    if "ISO-10303-21;" not in text[:4096]:
        raise InputError(f"{file}: not IFC: it does not begin with ISO-10303-21")
    if "END-ISO-10303-21" not in text[-4096:]:
        raise InputError(f"{file}: truncated: it does not end with END-ISO-10303-21")
    # The standard wants other letters escaped. Exporters write them as they are, and the parser would drop them.
    text = re.sub(r"[^\0-\x7f]+", lambda run: f"\\X4\\{run[0].encode('utf-32-be').hex().upper()}\\X0\\", text)
    with parsing(file, "IFC"):
        return ifcopenshell.file.from_string(text)


def _has_body(item: Any) -> bool:
    if not item.Representation or any(item.is_a(kind) for kind in _NOT_BUILT):
        return False
    outlines = ("Axis", "FootPrint", "Annotation", "Box", "Profile", "Plan", "Clearance", "CoG", "SurveyPoints")
    return any(shape.RepresentationIdentifier not in outlines for shape in item.Representation.Representations)


def _name(item: Any) -> str:
    return item.Name or f"{item.is_a()} {item.id()}"


def _groups(item: Any) -> tuple[str, ...]:
    """Its class, its GUID, and the assemblies, room and storey that hold it."""
    family = item.is_a().removesuffix("StandardCase")
    return (*dict.fromkeys((item.is_a(), family)), item.GlobalId, *(x.Name for x in _holders(item) if x.Name))


def _holders(item: Any) -> list[Any]:
    from ifcopenshell.util.element import get_aggregate, get_container

    holders: list[Any] = []
    while (item := get_aggregate(item) or get_container(item, should_get_direct=True)) and item not in holders:
        holders.append(item)
    return holders


def _whole(geometry: Any) -> Mesh:
    positions = np.frombuffer(geometry.verts_buffer, float).reshape(-1, 3)
    return Mesh(positions.copy(), np.frombuffer(geometry.faces_buffer, np.int32).reshape(-1, 3).copy())


def _by_style(geometry: Any, building: Any) -> list[tuple[Mesh, Material | None]]:
    styles = [*(_styled(style, building) for style in geometry.materials), None]  # the last is number -1
    distinct = list(dict.fromkeys(styles))  # Archicad repeats a style for each face
    whole, numbers = _whole(geometry), np.array([*map(distinct.index, styles)])[list(geometry.material_ids)]
    return [
        (replace(whole, triangles=whole.triangles[numbers == n]).compacted(), distinct[n]) for n in np.unique(numbers)
    ]


def _styled(style: Any, building: Any) -> Material | None:
    """Matte or glass: exporters give every style the same highlight, so that says nothing of its finish."""
    if not style.instance_id():  # IfcOpenShell's stand-in
        return None
    source = building.by_id(style.instance_id())
    color = vec3(srgb_to_linear(np.array([style.diffuse.r(), style.diffuse.g(), style.diffuse.b()])))
    material = Material(getattr(source, "Name", None) or f"style {source.id()}", base_color=color, two_sided=True)
    if style.transparency >= _LEAST_TRANSPARENCY:  # NaN if it has none
        return as_glass(replace(material, opacity=1 - min(style.transparency, 1.0)))
    return material


def _material(styled: Material | None, item: Any) -> Material:
    """Without a style, it is named after the element's material or class, so that a config can reach it."""
    from ifcopenshell.util.element import get_materials

    material = styled
    if material is None:
        assigned = [source.Name for source in get_materials(item) if source and source.Name]
        material = Material(assigned[0] if len(assigned) == 1 else item.is_a(), base_color=_UNSTYLED, two_sided=True)
    is_pane = GLASS_NAME.search(material.name) and any(map(item.is_a, _GLAZED))
    if not material.transmission and (is_pane or (styled is None and item.is_a("IfcWindow"))):
        return as_glass(material)
    return material


def _levels(building: Any) -> tuple[Level, ...]:
    from ifcopenshell.util.placement import get_local_placement
    from ifcopenshell.util.unit import calculate_unit_scale

    metres, levels = calculate_unit_scale(building), []
    for storey in building.by_type("IfcBuildingStorey"):
        placement = storey.ObjectPlacement
        point = get_local_placement(placement)[:3, 3] if placement else np.array([0, 0, storey.Elevation or 0.0])
        levels.append(Level(_name(storey), vec3(metres * point)))
    return tuple(sorted(levels, key=lambda level: level.point[2]))


def _space(item: Any, mesh: Mesh, matrix: Array) -> Space | None:
    positions = mesh.positions @ matrix[:3, :3].T + matrix[:3, 3]
    level = np.abs(unit(area_vectors(positions, mesh.triangles))[:, 2]) > 0.9
    heights = positions[mesh.triangles, 2].mean(axis=1)
    floor = mesh.triangles[level & (heights < (positions[:, 2].min() + positions[:, 2].max()) / 2)]
    if not len(floor):
        return None
    storey = next((_name(holder) for holder in _holders(item) if holder.is_a("IfcBuildingStorey")), "")
    return Space(item.LongName or _name(item), storey, vec3(_middle(positions, floor)), positions[floor])


def _middle(positions: Array, floor: Array) -> Array:
    """The point of the floor that is farthest from its outline; an L-shaped room's centroid may be in a wall."""
    edges, uses = np.unique(np.sort(floor[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    corners = positions[floor]
    largest = corners[np.argsort(-np.abs(area_vectors(positions, floor)[:, 2]), kind="stable")[:_GRID]]
    steps = np.array([(i, j, _GRID - i - j) for i in range(_GRID + 1) for j in range(_GRID + 1 - i)]) / _GRID
    points = (steps @ largest).reshape(-1, 3)
    clearance = np.full(len(points), np.inf)
    for start, end in positions[edges[uses == 1]]:
        along = ((points - start) @ (end - start) / max((end - start) @ (end - start), 1e-18)).clip(0, 1)
        clearance = np.minimum(clearance, np.linalg.norm(points - start - along[:, None] * (end - start), axis=1))
    best = points[clearance >= 0.95 * clearance.max()]  # in a long room, a whole line
    return best[np.linalg.norm(best - (best.min(axis=0) + best.max(axis=0)) / 2, axis=1).argmin()]
