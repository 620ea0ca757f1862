"""The commands, flags and functions of release 00eb0be keep working."""

import inspect
import io
import json
import shutil
import subprocess
import tarfile

import pytest

import pipeline as package
from pipeline.cli.arguments import build_parser
from tests.support.program import ENVIRONMENT, ROOT, bake, computed, exports, pipeline, write_job

JOB_FLAGS = "--output out --quality high --set fit.lights=2 --set quality=draft"
WORK_FLAGS = f"{JOB_FLAGS} --threads 2 --scheduler tcp://127.0.0.1:8786"
BAKED_MODES = ("local", "diffuse", "paper", "refined", "portable", "extended")
LOOKS = [
    *(f"--mode {mode}" for mode in BAKED_MODES),
    *(f"--shading {shading}" for shading in ("flat", "gouraud", "pixel")),
    *(f"--mode local --highlight {model}" for model in ("phong", "blinn-phong", "torrance-sparrow")),
    f"{WORK_FLAGS} --camera door --size 64x48",
]
COMMANDS = [
    f"run job.yaml {WORK_FLAGS} --force",
    *(
        f"run job.yaml --{flag} {stage}"
        for flag in ("until", "from", "stage")
        for stage in ("scene", "mesh", "radiosity", "gather", "fit", "export", "compare")
    ),
    *(f"render job.yaml --image a.png {look}" for look in [*LOOKS, "--mode gather", "--mode pathtraced --samples 4"]),
    *(f"render job.yaml --image a.{ending} --seconds 1 --fps 2" for ending in ("gif", "webp", "apng", "mp4")),
    *(f"view job.yaml {look}" for look in [*LOOKS, "--screenshot a.png", "--time-methods"]),
    *(f"view job.yaml --method {way}" for way in ("two-pass", "display-list", "material", "fixed-specular", "shader")),
    f"status job.yaml {JOB_FLAGS}",
    f"clean job.yaml {JOB_FLAGS} --all",
    "init folder",
]
REQUIRED = inspect.Parameter.empty
SIGNATURES = {
    "load_job": {"path": REQUIRED, "output": None, "quality": None, "settings": None},
    "run_job": {"job": REQUIRED, "until": None, "force": False, "threads": None, "scheduler": None},
    "render_job": {"job": REQUIRED, "camera": None, "mode": "extended", "size": (960, 720)}
    | {"samples": None, "threads": None},
    "fit_lights": dict.fromkeys(("positions", "normals", "directions", "radiance"), REQUIRED)
    | {"method": "extended", "lights": 8, "roughness": 0.3, "f0": (1, 1, 1), "diffuse": (0, 0, 0)}
    | {"exposure": 1, "seed": 0},
}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_is_understood(command):
    assert build_parser("pipeline").parse_args(command.split()).command == command.split()[0]


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_function_keeps_its_arguments_and_defaults(name):
    now = [(key, item.default) for key, item in inspect.signature(getattr(package, name)).parameters.items()]
    released = list(SIGNATURES[name].items())
    assert now[: len(released)] == released
    assert REQUIRED not in [default for _, default in now[len(released) :]]


def test_the_manuals_example_of_a_job_runs(tmp_path, monkeypatch):
    for folder in ("configs", "scenes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec((ROOT / "docs/api.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0], names)
    job, picture = names["job"], names["picture"]
    assert (job.name, job.path.name) == ("teapot", "teapot.yaml") and (job.output / "walkthrough.html").is_file()
    assert picture.displayed.shape == picture.radiance.shape == (240, 320, 3) and picture.displayed.std() > 0.05
    assert {item["lights"]["paper"] for item in names["metrics"]["fit"]["objects"]} == {4}


def test_the_three_js_module_is_written_and_an_edited_example_kept(tmp_path):
    (tmp_path / "example.js").write_text("mine")
    pipeline(tmp_path, ".", module="pipeline.export.three")
    assert "export " in (tmp_path / "virtual-lights.js").read_text() and (tmp_path / "example.html").is_file()
    assert (tmp_path / "example.js").read_text() == "mine"


def test_a_run_on_the_releases_cache_gives_what_a_clean_run_gives(tmp_path):
    archive = subprocess.run(["git", "archive", "00eb0be", "pipeline"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    write_job(tmp_path)
    pipeline(
        tmp_path, "run", "job.yaml", "--until", "mesh", env=ENVIRONMENT | {"PYTHONPATH": str(tmp_path / "release")}
    )
    released = json.loads((tmp_path / "outputs/job/metrics.json").read_text())["stages"]
    assert "radiosity" in pipeline(tmp_path, "status", "job.yaml").stdout
    bake(tmp_path)
    now = json.loads((tmp_path / "outputs/job/metrics.json").read_text())["stages"]
    assert all((now[name]["key"] == stage["key"]) != (name in computed(tmp_path)) for name, stage in released.items())
    bake(tmp_path, "--output", "clean")
    assert exports(tmp_path) == exports(tmp_path, "clean")
