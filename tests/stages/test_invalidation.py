"""Which change makes which of the real stages stale."""

import json

import pytest
from PIL import Image

from pipeline import load_job
from pipeline._modes import STAGE_NAMES
from pipeline.config.settings import Config
from pipeline.runner.lookup import survey
from pipeline.runner.sources import PACKAGE, source_files
from pipeline.stages.chain import STAGES
from tests.support.program import bake, computed, exports, pipeline


def stale(folder, settings=None):
    job = load_job(folder / "job.yaml", output=folder / "outputs/job", settings=settings)
    return {state.stage.name: state.stale for state in survey(job, STAGES[:-1]) if state.stale}


def onward(name):
    return list(STAGE_NAMES[STAGE_NAMES.index(name) : -1])


@pytest.mark.parametrize(
    ("key", "value", "first"),
    [
        ("scene.sky", 2, "scene"),
        ("scene.materials.brass.roughness", 0.2, "scene"),
        ("quality", "normal", "mesh"),
        ("mesh.max_vertices", 5000, "mesh"),
        ("radiosity.seed", 1, "radiosity"),
        ("gather.detail", 2, "gather"),
        ("fit.lights", 2, "fit"),
        ("display.exposure", 2, "fit"),
        ("display.tonemap", "clip", "fit"),
        ("compare.samples", 8, "compare"),
        ("fit.seed", 0, "compare"),  # its default
    ],
)
def test_a_setting_makes_its_stage_and_the_later_ones_stale(clean_run, key, value, first):
    found = stale(clean_run, {key: value})
    assert list(found) == onward(first)
    assert not found or ".".join(key.split(".")[:2]) in found[first]


def test_every_section_of_the_config_is_in_some_key():
    assert {name for stage in STAGES for name in stage.settings} == set(Config.model_fields) - {"version"}
    assert tuple(stage.name for stage in STAGES) == STAGE_NAMES


def test_a_changed_texture_or_model_is_noticed(baked):
    assert stale(baked) == {}
    Image.new("RGB", (4, 4), (200, 180, 161)).save(baked / "tiles.png")
    assert list(found := stale(baked)) == onward("scene") and found["scene"] == "tiles.png changed"
    (baked / "tiny.yaml").unlink()
    assert stale(baked)["scene"] == "tiny.yaml is gone; tiles.png changed"


def test_another_path_to_the_same_files_keeps_the_bake(baked, clean_run):
    bake(baked, "--set", f"scene.file={json.dumps(str(clean_run / 'tiny.yaml'))}")
    assert computed(baked) == ["scene"]


def test_other_lights_recompute_the_fit_and_going_back_recomputes_nothing(baked, clean_run):
    lines = pipeline(baked, "status", "job.yaml", "--set", "fit.lights=2").stdout.splitlines()
    assert lines[3:5] == ["gather     cached", "fit        stale: fit.lights changed from 3 to 2"]
    bake(baked, "--set", "fit.lights=2")
    assert computed(baked) == ["fit", "export"]
    assert exports(baked)["walkthrough.glb"] != exports(clean_run)["walkthrough.glb"]
    bake(baked)
    assert computed(baked) == []
    assert exports(baked) == exports(clean_run)
    assert "Dropped 2 cache entries" in pipeline(baked, "clean", "job.yaml").stdout
    assert stale(baked) == {}
    assert list(stale(baked, {"fit.lights": 2})) == ["fit", "export"]


@pytest.mark.parametrize(
    ("file", "first"),
    [
        ("assembly/teapot.json", "scene"),
        ("assembly/assemble.py", "scene"),
        ("mesh/cut.py", "mesh"),
        ("radiosity/photons.py", "radiosity"),
        ("gather/gather.py", "gather"),
        ("fit/paper.py", "fit"),
        ("viewer/shaders/lighting.glsl", "export"),
        ("report/build.py", "compare"),
        ("cli/terminal.py", None),
    ],
)
def test_a_source_file_belongs_to_the_first_stage_that_uses_it(file, first):
    assert (PACKAGE / file).is_file()
    users = (s.name for s in STAGES if PACKAGE / file in source_files(s.compute.__module__, s.assets))
    assert next(users, None) == first
