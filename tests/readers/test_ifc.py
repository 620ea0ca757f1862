"""A small building in millimetres, made with IfcOpenShell's own authoring API."""

import sys

import ifcopenshell.api
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline.readers import limits
from pipeline.readers.files import FileReader
from pipeline.readers.ifc import read_ifc
from tests.support.writers import corners, load, material_of, refusal, volume, write


@pytest.fixture(scope="module")
def text():
    """Upstairs: a wall of 4 x 0.2 x 3 m with a window in it, a door, and an L-shaped room."""
    model = ifcopenshell.file(schema="IFC4")

    def run(action, **arguments):
        return ifcopenshell.api.run(action, model, **arguments)

    def make(kind, name, x=0.0, z=3.0):
        product, matrix = run("root.create_entity", ifc_class=kind, name=name), np.eye(4)
        matrix[:3, 3] = x, 0, z
        run("geometry.edit_object_placement", product=product, matrix=matrix)
        return product

    def extrude(product, outline, height, style=None):
        points = [model.createIfcCartesianPoint((1000.0 * x, 1000.0 * y)) for x, y in outline]
        profile = model.createIfcArbitraryClosedProfileDef("AREA", None, model.createIfcPolyline([*points, points[0]]))
        shape = run("geometry.add_profile_representation", context=body, profile=profile, depth=height)
        run("geometry.assign_representation", product=product, representation=shape)
        if style:
            made = run("style.add_style", name=style[0])
            shading = {"SurfaceColour": {"Name": None, "Red": 0.5, "Green": 0.5, "Blue": 0.5}, "Transparency": style[1]}
            run("style.add_surface_style", style=made, ifc_class="IfcSurfaceStyleShading", attributes=shading)
            run("style.assign_representation_styles", shape_representation=shape, styles=[made])
        return product

    def strip(length, thickness):
        return [(0, 0), (length, 0), (length, thickness), (0, thickness)]

    project = run("root.create_entity", ifc_class="IfcProject", name="Cabin")
    run("unit.assign_unit")
    context = run("context.add_context", context_type="Model")
    body = run(
        "context.add_context", context_type="Model", context_identifier="Body", target_view="MODEL_VIEW", parent=context
    )
    upstairs, downstairs = make("IfcBuildingStorey", "Upstairs"), make("IfcBuildingStorey", "Downstairs", z=0.0)
    run("aggregate.assign_object", products=[upstairs, downstairs], relating_object=project)
    wall = extrude(make("IfcWall", "Wall"), strip(4, 0.2), 3.0, ("Plaster", 0.0))
    opening = extrude(make("IfcOpeningElement", "Opening", 1.0, 4.0), strip(1, 0.2), 1.0)
    model.createIfcRelVoidsElement(ifcopenshell.guid.compress("0" * 32), None, None, None, wall, opening)
    window = extrude(make("IfcWindow", "Window", 1.0, 4.0), strip(1, 0.01), 1.0, ("Pane", 0.8))
    door = extrude(make("IfcDoor", "Door", 4.0), strip(1, 0.05), 2.0)
    run("spatial.assign_container", products=[wall, window, door], relating_structure=upstairs)
    room = extrude(make("IfcSpace", "1.01"), [(0, 0), (9, 0), (9, 1), (3, 1), (3, 3), (0, 3)], 3.0)
    room.LongName = "Kitchen"
    run("aggregate.assign_object", products=[room], relating_object=upstairs)
    return model.to_string()


def test_what_is_built_is_read_in_metres_with_y_up(tmp_path, text):
    file = write(tmp_path / "a.ifc", text)
    scene = load(file)
    assert sorted(item.name for item in scene.objects) == ["Door", "Wall", "Window"]
    assert_allclose([corners(scene).min(axis=(0, 1)), corners(scene).max(axis=(0, 1))], [[0, 3, -0.2], [5, 6, 0]])
    wall = material_of(scene, "Wall")
    assert (wall.name, wall.model, round(wall.base_color[0], 3)) == ("Plaster", "lambert", 0.214)
    assert (material_of(scene, "Window").transmission, material_of(scene, "Window").opacity) == (1, 1)
    assert volume(load(file, hide=["IfcDoor", "IfcWindow"])) == pytest.approx(0.2 * (12 - 1))


@pytest.mark.parametrize("name", ["K\\X2\\00FC\\X0\\che", "Küche"])
def test_storeys_rooms_and_doors_are_named(tmp_path, text, name):
    model = read_ifc(write(tmp_path / "a.ifc", text.replace("Kitchen", name)), FileReader())
    assert [(level.name, level.point[2]) for level in model.levels] == [("Downstairs", 0), ("Upstairs", 3)]
    (room,) = model.spaces
    assert (room.name, room.level, model.doors, model.stated.title) == ("Küche", "Upstairs", {"Door"}, "Cabin")
    assert_allclose(room.middle, [1.5, 1.5, 3], atol=0.1)


def test_bad_ifc(tmp_path, text, monkeypatch):
    assert "truncated" in refusal(write(tmp_path / "a.ifc", text[: len(text) // 2]))
    assert "not IFC" in refusal(write(tmp_path / "a.ifc", "words"))
    assert "not IFC" in refusal(write(tmp_path / "a.ifc", text.replace("'IFC4'", "'AUTOMOTIVE_DESIGN'")))
    monkeypatch.setattr(limits, "TRIANGLES", 20)
    assert "over the limit" in refusal(write(tmp_path / "a.ifc", text))
    monkeypatch.setitem(sys.modules, "ifcopenshell.geom", None)
    assert "pip install ifcopenshell" in refusal(tmp_path / "a.ifc")
