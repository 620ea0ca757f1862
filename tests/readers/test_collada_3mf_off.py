"""COLLADA in the shape that SketchUp writes it, 3MF and OFF."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from pipeline.readers import limits
from tests.readers.test_archives import zipped
from tests.support.writers import areas, corners, load, material_of, picture, refusal, volume, write


def source(name, values, axes):
    parameters = "".join(f'<param name="{axis}" type="float"/>' for axis in axes)
    count = len(values.split())
    return f"""<source id="{name}"><float_array id="{name}-a" count="{count}">{values}</float_array><technique_common>
    <accessor count="{count // len(axes)}" source="#{name}-a" stride="{len(axes)}">{parameters}</accessor>
    </technique_common></source>"""


def geometry(name, faces):
    """A square of 100 inches, with the corners of a hole of 50."""
    square = "0 0 0 100 0 0 100 100 0 0 100 0 25 25 0 25 75 0 75 75 0 75 25 0"
    return f"""<geometry id="{name}"><mesh>{source(f"{name}-p", square, "XYZ")}
    {source(f"{name}-t", "0 0 2 0 2 2 0 2" + " 0 0" * 4, "ST")}
    <vertices id="{name}-v"><input semantic="POSITION" source="#{name}-p"/></vertices>
    {faces.replace("INPUTS", INPUTS.replace("ID", name))}</mesh></geometry>"""


def instance(name, **materials):
    bindings = "".join(f'<instance_material symbol="{key}" target="#{value}"/>' for key, value in materials.items())
    bound = f"<bind_material><technique_common>{bindings}</technique_common></bind_material>"
    return f'<instance_geometry url="#{name}">{bound}</instance_geometry>'


def effect(name, shading, parameters=""):
    technique = f'<technique sid="COMMON"><lambert>{shading}</lambert></technique>'
    return f'<effect id="{name}"><profile_COMMON>{parameters}{technique}</profile_COMMON></effect>'


INPUTS = '<input offset="0" semantic="VERTEX" source="#ID-v"/><input offset="0" semantic="TEXCOORD" source="#ID-t"/>'
SAMPLER = """<newparam sid="s"><surface type="2D"><init_from>oak</init_from></surface></newparam>
<newparam sid="t"><sampler2D><source>s</source></sampler2D></newparam>"""
HOLED = '<polygons count="1" material="front">INPUTS<ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>'
BOTH_SIDES = """<triangles count="2" material="front">INPUTS<p>0 1 2 0 2 3</p></triangles>
<triangles count="2" material="back">INPUTS<p>2 1 0 0 3 2</p></triangles><lines count="1">INPUTS<p>0 1</p></lines>"""
HOUSE = f"""<?xml version="1.0" encoding="UTF-8" standalone="no" ?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><contributor><authoring_tool>SketchUp 23.1</authoring_tool></contributor>
<unit meter="0.0254" name="inch"/><up_axis>Z_UP</up_axis></asset>
<library_cameras><camera id="lens"><optics><technique_common><perspective>
<yfov>35</yfov><znear>1</znear><zfar>1000</zfar></perspective></technique_common></optics></camera></library_cameras>
<library_lights><light id="sun"><technique_common><directional><color>1 0.5 1</color></directional>
</technique_common></light></library_lights>
<library_visual_scenes><visual_scene id="ID1"><node name="SketchUp">
<node name="skp_camera_Entrée"><matrix>1 0 0 50 0 0 -1 -200 0 1 0 60 0 0 0 1</matrix>
<instance_camera url="#lens"/></node>
<node name="Sun"><instance_light url="#sun"/></node>
<node name="Floor">{instance("holed", front="wood")}</node>
<node name="instance_0"><translate>0 0 100</translate><instance_node url="#ID9"/></node>
<node name="instance_1"><translate>0 0 200</translate><instance_node url="#ID9"/></node>
</node></visual_scene></library_visual_scenes>
<library_nodes><node id="ID9" name="Shelf">{instance("both", front="paint", back="pane")}</node></library_nodes>
<library_geometries>{geometry("holed", HOLED)}{geometry("both", BOTH_SIDES)}</library_geometries>
<library_materials><material id="wood" name="Oak"><instance_effect url="#e0"/></material>
<material id="paint" name="Grey"><instance_effect url="#e1"/></material>
<material id="pane" name="Translucent_Glass_Blue"><instance_effect url="#e2"/></material></library_materials>
<library_effects>{effect("e0", '<diffuse><texture texture="t" texcoord="UVSET0"/></diffuse>', SAMPLER)}
{effect("e1", "<diffuse><color>0.5 0.5 0.5 1</color></diffuse>")}
{effect("e2", '<transparent opaque="RGB_ZERO"><color>0.5 0.5 0.5 1</color></transparent>' +
        "<transparency><float>1</float></transparency>")}</library_effects>
<library_images><image id="oak"><init_from>house/oak%20boards.png</init_from></image></library_images>
<scene><instance_visual_scene url="#ID1"/></scene></COLLADA>"""  # fmt: skip


def house(folder, content=HOUSE):
    write(folder / "house" / "oak boards.png", picture([[7]]))
    return write(folder / "house.dae", content)


@pytest.mark.parametrize(
    "content",
    [
        HOUSE,
        HOUSE.encode("utf-16"),
        HOUSE.replace("0.5", "0,5"),
        HOUSE.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    ],
    ids=["clean", "utf-16", "commas", "latin-1"],
)
def test_a_sketchup_export(tmp_path, warnings, content):
    scene = load(house(tmp_path, content), cameras={})
    heights, upward = corners(scene)[:, 0, 1], areas(scene)[:, 1]
    assert_allclose(np.unique(heights.round(4)), [0, 2.54, 5.08])
    assert upward[heights < 1].sum() == pytest.approx(0.75 * 2.54**2) and (upward[heights < 1] > 0).all()
    assert scene.images[material_of(scene, "Floor").base_color_texture.image].name == "oak boards.png"
    assert scene.geometry.uvs[:, 1].min() == -1
    by_name = {material.name: material for material in scene.materials}
    assert_allclose(by_name["Grey"].base_color, 0.214, atol=1e-3)
    assert by_name["Oak"].two_sided and not by_name["Grey"].two_sided
    assert by_name["Translucent_Glass_Blue"].transmission == 1
    camera, (sun,) = scene.cameras[0], scene.lights
    assert (camera.name, camera.fov) == ("Entrée", 35)
    assert_allclose(np.add(camera.position, scene.origin), [1.27, 1.524, 5.08], atol=1e-6)
    assert_allclose([*sun.direction, sun.intensity[1] / sun.intensity[0]], [0, -1, 0, 0.5], atol=1e-9)
    assert not [line for line in warnings if "house.dae" in line and ("left out" in line or "missing" in line)]
    assert len(load(house(tmp_path), hide=["instance_1"]).geometry.triangles) == len(heights) - 4


def test_a_bump_map_in_an_effect_s_extras(tmp_path):
    bump = '<extra><technique profile="FCOLLADA"><bump><texture texture="t" texcoord="UVSET0"/></bump></technique>'
    scene = load(house(tmp_path, HOUSE.replace("</lambert>", f"</lambert>{bump}</extra>", 1)))
    assert [material.name for material in scene.materials if material.normal_texture] == ["Oak"]


def test_a_damaged_material_loses_no_faces(tmp_path, warnings):
    whole = len(load(house(tmp_path)).geometry.triangles)
    assert len(load(house(tmp_path, HOUSE.replace("0.5 0.5 0.5 1", "grey", 1))).geometry.triangles) == whole
    assert any("damaged" in line for line in warnings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HOUSE[:2000], "truncated"),
        (HOUSE.replace("0 1 2 0 2 3", "0 1 2 0 2 99"), "'both' is damaged"),
        (HOUSE.replace("0 1 2 0 2 3", "0 1 2 0 2 -1"), "out of range"),
        (HOUSE.replace("<COLLADA", '<!DOCTYPE a [<!ENTITY b "c">]><COLLADA', 1), "entities"),
        ("<html/>", "no COLLADA scene"),
    ],
    ids=range(5),
)
def test_damaged_collada(tmp_path, content, cause):
    assert cause in refusal(house(tmp_path, content))


def three_mf(folder, resources, build, unit="centimeter"):
    space = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
    model = f'<model xmlns="{space}" unit="{unit}"><resources>{resources}</resources><build>{build}</build></model>'
    return write(folder / "a.3mf", zipped({"3D/3dmodel.model": model}))


TILE = """<basematerials id="1"><base name="Red" displaycolor="#FF0000"/><base name="Grey" displaycolor="#808080FF"/>
</basematerials><object id="2" name="tile" pid="1" pindex="0"><mesh><vertices><vertex x="0" y="0" z="0"/>
<vertex x="100" y="0" z="0"/><vertex x="100" y="100" z="0"/><vertex x="0" y="100" z="0"/></vertices><triangles>
<triangle v1="0" v2="1" v3="2"/><triangle v1="0" v2="2" v3="3" p1="1"/></triangles></mesh></object>"""


def pair(number, of):
    uses = f'<component objectid="{of}"/><component objectid="{of}" transform="1 0 0 0 1 0 0 0 1 0 0 50"/>'
    return f'<object id="{number}"><components>{uses}</components></object>'


def test_3mf_has_units_components_and_colours(tmp_path):
    scene = load(three_mf(tmp_path, TILE + pair(3, 2), '<item objectid="3"/>'))
    assert_allclose(areas(scene), [[0, 0.5, 0]] * 4, atol=1e-9)
    assert_allclose(np.sort(corners(scene)[:, 0, 1]), [0, 0, 0.5, 0.5], atol=1e-9)
    colors = {material.name: material.base_color for material in scene.materials}
    assert_allclose([colors["Red"], colors["Grey"]], [[1, 0, 0], [0.216] * 3], atol=1e-3)


@pytest.mark.parametrize(
    ("resources", "cause"),
    [
        (TILE.replace('v3="3"', 'v3="4"') + pair(40, 2), "out of range"),
        (TILE + pair(40, 40), "component of itself"),
        (TILE + "".join(pair(number + 1, number) for number in range(2, 40)), "over the limit"),
        (TILE[:-20], "damaged"),
    ],
    ids=range(4),
)
def test_damaged_3mf(tmp_path, resources, cause):
    assert cause in refusal(three_mf(tmp_path, resources, '<item objectid="40"/>'))


@pytest.mark.parametrize(("kind", "metres"), [("off", 1), ("3mf", 0.001), ("dae", 1)])
def test_what_another_library_writes_is_read_within_the_limits(tmp_path, monkeypatch, kind, metres):
    file = write(tmp_path / f"a.{kind}", trimesh.creation.box((1, 2, 3)).export(file_type=kind))
    assert volume(load(file)) == pytest.approx(6 * metres**3)
    monkeypatch.setattr(limits, "TRIANGLES", 11)
    assert "over the limit" in refusal(file)


SQUARE = "OFF\n# a square\n4 1 0\n0 0 0\n1.5 0 0\n1.5 1 0\n0 1 0\n4 0 1 2 3\n"


@pytest.mark.parametrize("text", [SQUARE, SQUARE.replace("\n# a square\n", ""), SQUARE.replace(".", ",")])
def test_off(tmp_path, text):
    assert areas(load(write(tmp_path / "a.off", text.encode("utf-16")), up="y"))[:, 2].sum() == 1.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [(SQUARE[:-3], "truncated"), (SQUARE[:-10], "truncated"), (SQUARE.replace("1.5", "nan"), "NaN"), ("", "not OFF")],
)
def test_damaged_off(tmp_path, text, cause):
    assert cause in refusal(write(tmp_path / "a.off", text))
