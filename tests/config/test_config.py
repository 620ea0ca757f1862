import codecs
import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError, load_job
from pipeline.config import document
from pipeline.config.job import parse_override, read_description
from pipeline.config.schema import PUBLISHED, schema_text
from pipeline.config.settings import Config

ROOT = Path(__file__).parents[2]
CLEAN = """\
scene:
  file: café.glb
  sky: [1, 2, 3]
  cameras:
    entrée: {position: [0, 1.5, -3], target: [0, 1, 0]}
radiosity:
  photons: 1000000
"""
SCENE = "scene:\n  file: a.glb\n"


def load(folder, text, **options):
    (folder / "job.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_job(folder / "job.yaml", **options)


def complaint(folder, text, **options):
    with pytest.raises(InputError) as caught:
        load(folder, text, **options)
    return str(caught.value).removeprefix(str(folder / "job.yaml"))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0"),
        CLEAN.replace("-3", "\u22123"),
        *(CLEAN.replace("1000000", number) for number in ("1e6", "1E+6", "1.0e6", "1_000_000", "01000000")),
        f"---\nversion: 1\n{CLEAN}fit:\n  # lights: 4\n---\n",
        CLEAN.replace("[0, 1, 0]}", "[0, 1, 0], fov: 50, up: [0, 1, 0]}") + "mesh: {detail: 1, max_vertices: auto}",
        json.dumps(yaml.safe_load(CLEAN)),
    ],
)
def test_a_config_as_people_save_it_gives_the_same_job(tmp_path, saved):
    expected = load(tmp_path, CLEAN).settings
    assert expected["radiosity"]["photons"] == 10**6 and list(expected["scene"]["cameras"]) == ["entrée"]
    assert json.dumps(load(tmp_path, saved).settings) == json.dumps(expected)


def test_names_that_look_like_other_things_stay_names(tmp_path):
    names = ["01", "no", "on", "1.10", "2024-01-02", "null"]
    cameras = "".join(f"    {name}: {{position: [0, 0, 1], target: [0, 0, 0]}}\n" for name in names)
    assert list(load(tmp_path, f"{SCENE}  cameras:\n{cameras}").scene.cameras) == names


def test_names_that_look_like_numbers_keep_their_spelling_as_values(tmp_path):
    assert load(tmp_path, f"{SCENE}  hide: [007, 1.10, 1e3, 2_1]").scene.hide == ("007", "1.10", "1e3", "2_1")


def test_merges_and_aliases_work_and_an_override_changes_one_copy(tmp_path):
    lights = "[&a {type: point, position: [0, 1, 0], intensity: 5}, *a, {intensity: 7, <<: *a}]"
    text = f"{SCENE}  lights: {lights}"
    job = load(tmp_path, text, settings={"scene.lights.1.intensity": 6})
    assert [light.intensity for light in job.scene.lights] == [5, 6, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fit:\n  ligths: 2", ":4: fit.ligths: unknown key; did you mean 'lights'?"),
        ("dispaly: {}", ":3: dispaly: unknown key; did you mean 'display'?"),
        ("photons: 5000", ":3: photons: unknown key here; did you mean radiosity.photons?"),
        ("  quality: draft", ":3: scene.quality: unknown key here; did you mean quality at the top level?"),
        ("fit: {lights: 0}", ":3: fit.lights: must be greater than or equal to 1, not 0"),
        ("fit: {lights: 2.5}", ":3: fit.lights: expected a whole number, not 2.5"),
        ("fit: {lights: true}", ":3: fit.lights: expected a number, not true"),
        ("fit: 8", ":3: fit: expected `key: value` pairs, not 8"),
        (
            "display: {tonemap: nuetral}",
            ":3: display.tonemap: 'nuetral' is not one of neutral, clip; did you mean 'neutral'?",
        ),
        (
            "display: {exposure: atuo}",
            ":3: display.exposure: expected auto, or a valid number, not 'atuo'; did you mean 'auto'?",
        ),
        (
            "mesh:\n  detail: 0,5",
            ":4: mesh.detail: expected a number, not '0,5'; write numbers with a decimal point and no commas",
        ),
        ("mesh: {detail: .nan}", ":3: mesh.detail: expected a number, not '.nan'"),
        (
            "  lights:\n  - {type: piont}",
            ":4: scene.lights.0: 'piont' is not one of point, spot, directional, area; did you mean 'point'?",
        ),
        (
            "  lights:\n  - type: spot\n    outer_angel: 3",
            ":5: scene.lights.0.outer_angel: unknown key; did you mean 'outer_angle'?",
        ),
        ("  lights:\n  - {type: point, intensity: 1}", ":4: scene.lights.0.position: this key is required"),
        (
            "  cameras: {a: {position: [0, 1], target: [0, 0, 0]}}",
            ":3: scene.cameras.a.position: too few values in [0, 1]",
        ),
        ("fit: {lights: 2}\nfit: {seed: 1}", ":4: fit is given twice; the first is on line 3"),
        ("version: 2\nnew_key: 1", ":3: version: this program reads version 1, not 2; upgrade it"),
        ("---\nfit: {}", ":4: a second YAML document starts here; remove the `---` before it"),
        (
            "fit: !!python/object/apply:os.getcwd []",
            ":3: the tag tag:yaml.org,2002:python/object/apply:os.getcwd is not allowed",
        ),
        ("fit: &a {lights: *a}", ":3: *a names no earlier &anchor; put a pattern in quotes"),
    ],
)
def test_a_mistake_gets_its_place_key_and_cause(tmp_path, text, message):
    assert complaint(tmp_path, SCENE + text) == message


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("", "expected a config"),
        ("fit: {}", "scene: this key is required"),
        ("scene:\n\tfile: a.glb", "not tabs"),
        ("```yaml\nscene: {file: a.glb}\n```", "backticks"),
        ('scene:\n  file: "C:\\models\\a.glb"', "single quotes"),
        ("a: " + "[" * 60 + "]" * 60, "nested more than 50"),
        ("b: " + "[" * 100_000, " nest"),  # some builds of libyaml stop at a limit of their own first
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)), "aliases expanded"),
        ("#" * (document.MAX_BYTES + 1), "larger than 8 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_and_huge_yaml_is_refused(tmp_path, text, part):
    assert part in complaint(tmp_path, text)


def test_overrides_are_yaml_and_are_blamed_for_their_mistakes(tmp_path):
    texts = ("scene.sky=[1, 2, 3]", "radiosity.photons=2e6", "scene.materials.Wood.001.roughness=0.5")
    job = load(tmp_path, SCENE, quality="high", settings=dict(map(parse_override, texts)))
    assert (job.scene.sky, job.options("radiosity")["photons"], job.settings["quality"]) == ((1, 2, 3), 2e6, "high")
    assert job.scene.materials["Wood.001"].roughness == 0.5
    assert (
        complaint(tmp_path, SCENE, settings={"fti.lights": 2}) == " with --set: fti: unknown key; did you mean 'fit'?"
    )
    assert complaint(tmp_path, SCENE + "fit: {seed: -1}", settings={"fit.lights": 2}).startswith(":3: fit.seed")


@pytest.mark.parametrize(("name", "text"), [("my room.GLB", ""), ("shapes.yaml", "shapes: [{type: box}]")])
def test_a_model_needs_no_config(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    job = load_job(tmp_path / name)
    assert (job.scene.file, job.output) == (name, Path("outputs", Path(name).stem))


def test_a_yaml_scene_gets_the_same_messages(tmp_path):
    (tmp_path / "s.yaml").write_text("shapes:\n- type: sphere\n  raduis: 1e-1\n")
    with pytest.raises(InputError, match=r"s.yaml:3: shapes.0.raduis: unknown key; did you mean 'radius'"):
        read_description(tmp_path / "s.yaml")


def keys_of(schema):
    return sorted({key for model in [schema, *schema["$defs"].values()] for key in model.get("properties", ())})


KEYS = keys_of(Config.model_json_schema())
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["auto", "point", "area", "", "x"])
trees = st.recursive(
    leaves, lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS), inner), max_leaves=6
)
places = st.sampled_from(
    [f"{s}.{key}" for s, field in Config.model_fields.items() for key in getattr(field.annotation, "model_fields", ())]
)


@given(value=trees, key=places)
def test_any_setting_gives_a_job_or_one_line(tmp_path_factory, value, key):
    section, name = key.split(".")
    tree = {"scene": {"file": "a.glb"}}
    tree[section] = tree.get(section, {}) | {name: value}
    try:
        job = load(tmp_path_factory.getbasetemp(), yaml.safe_dump(tree))
    except InputError as error:
        assert "job.yaml:" in str(error) and key in str(error) and "\n" not in str(error)
    else:
        assert load(tmp_path_factory.getbasetemp(), json.dumps(job.settings)).settings == job.settings


@given(
    start=st.integers(0, len(CLEAN)),
    cut=st.integers(0, 5),
    junk=st.binary(max_size=4) | st.text("[]{}&*!:,-?#|>'\"\n ", max_size=4).map(str.encode),
)
def test_a_spoilt_file_gives_a_job_or_one_line(tmp_path_factory, start, cut, junk):
    try:
        job = load(tmp_path_factory.getbasetemp(), CLEAN.encode()[:start] + junk + CLEAN.encode()[start + cut :])
    except InputError as error:
        assert "job.yaml" in str(error)
    else:
        assert isinstance(job.scene.file, str)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_schema_is_current_and_takes_the_examples(name):
    text = (ROOT / name).read_text(encoding="utf-8")
    assert json.loads(text) == json.loads(schema_text(PUBLISHED[name])), "run python -m pipeline.config.schema"
    examples = [document.read(path).value for path in (ROOT / name).parent.glob("*.yaml")]
    assert examples
    validator = jsonschema.Draft202012Validator(json.loads(text))
    for example in examples:
        validator.validate(example)
        assert not validator.is_valid(example | {"misspelt": 1})


def test_the_manual_names_every_key_of_the_stages():
    manual = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    sections = {name: getattr(field.annotation, "model_fields", ()) for name, field in Config.model_fields.items()}
    assert [f"{name}.{key}" for name in sections for key in sections[name] if f"`{name}.{key}`" not in manual] == []
