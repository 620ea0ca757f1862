import json
import os
import pty
import subprocess
import sys

import numpy as np
import OpenEXR
import pytest
from PIL import Image

import pipeline as package
from pipeline import _modes
from pipeline.cli import terminal
from pipeline.stages.chain import select
from tests.support.program import ENVIRONMENT, ROOT, computed, pipeline, refusal


def imported_by(folder, *words):
    lines = pipeline(folder, *words, env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr.splitlines()
    return {line.split("|")[-1].strip() for line in lines}


def test_help_and_a_cached_run_load_nothing_slow(baked):
    assert "argparse" in (modules := imported_by(baked, "--help")) and not {"numpy", "pydantic"} & modules
    modules = imported_by(baked, "run", "job.yaml", "--until", "export")
    assert "yaml" in modules and not {"numba", "scipy", "distributed", "rich"} & modules
    assert pipeline(baked, "--version").stdout.split() == ["virtual-lights", package.__version__]


def test_a_bake_loads_scipy_without_the_slow_parts_of_numpy(baked, tmp_path):
    modules = imported_by(baked, "run", "job.yaml", "--until", "radiosity", "--output", tmp_path / "fresh")
    assert "scipy.sparse._csr" in modules and not any(name.startswith("numpy.f2py.") for name in modules)


def test_the_flags_offer_what_the_code_has():
    from pipeline.render.baked import BAKED_MODES
    from pipeline.viewer.desktop.look import METHODS

    assert (_modes.BAKED_MODES, _modes.METHODS) == (BAKED_MODES, METHODS)


@pytest.mark.parametrize(
    ("flags", "last", "forced"),
    [
        ((None, None, None, False), "compare", set()),
        (("mesh", None, None, True), "mesh", {"scene", "mesh"}),
        (("export", "fit", None, False), "export", {"fit", "export"}),
        ((None, None, "gather", False), "gather", {"gather"}),
    ],
)
def test_the_run_flags_choose_stages(flags, last, forced):
    wanted, found = select(*flags)
    assert (wanted[0], wanted[-1], found) == ("scene", last, forced)


@pytest.mark.parametrize(
    ("words", "part"),
    [
        ("run jbo.yaml", "jbo.yaml: no such file; did you mean job.yaml?"),
        ("run job.yaml --set fit.ligths=2", "job.yaml with --set: fit.ligths: unknown key; did you mean 'lights'?"),
        ("run job.yaml --set fit.lights", "expected key.path=value"),
        ("run job.yaml --until radiosty", "did you mean 'radiosity'?"),
        ("run job.yaml --from fit --until mesh", "--from fit comes after --until mesh"),
        ("run job.yaml --threads 0", "--threads: expected a number from 1"),
        ("render job.yaml --image a.png --size 640", "expected WxH"),
        ("render job.yaml --image a.bmp", "a.bmp: the name must end in .png"),
        ("render job.yaml --image job.yaml/a.png", "cannot be written"),
        ("render job.yaml --image a.png --camera frnt", "did you mean 'front'? the cameras are front, side"),
    ],
)
def test_a_wrong_command_is_one_line_before_any_baking(fresh, words, part):
    assert part in refusal(fresh, *words.split())
    assert not (fresh / "outputs/job/cache/mesh").exists()


def test_a_whole_run_reports_and_says_what_to_open(baked):
    said = pipeline(baked, "run", "job.yaml").stdout
    assert "outputs/job/walkthrough.html" in said and "outputs/job/report.html" in said and "\x1b" not in said
    metrics = json.loads((baked / "outputs/job/metrics.json").read_text())
    assert computed(baked) == ["compare"] and metrics["stages"]["compare"]["seconds"] > 0
    assert [item["name"] for item in metrics["fit"]["objects"]] == ["ball", "block"]
    assert (baked / "outputs/job/report.html").stat().st_size > 1000


def test_a_terminal_gets_bars_and_its_cursor_back(baked):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "pipeline", "run", "job.yaml", "--stage", "radiosity"]
    with subprocess.Popen(command, cwd=baked, stdout=theirs, env=ENVIRONMENT | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        try:
            while more := os.read(ours, 65536):
                shown += more
        except OSError:  # how Linux says that the other end has closed
            pass
    os.close(ours)
    assert process.returncode == 0 and "━".encode() in shown
    assert shown.count(b"\x1b[?25l") == shown.count(b"\x1b[?25h") == 1


def test_plain_lines_give_the_time_left(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    lines = terminal.Lines()
    lines.stage_started("gather")
    for done in range(11):
        now[0] = 2.0 * done
        lines.advance("Gathering", done, 10)
    assert capsys.readouterr().out.splitlines() == [
        f"gather     Gathering: {share}%, {left} s left" for share, left in ((30, 14.0), (60, 8.0), (90, 2.0))
    ]


def test_compiling_is_announced_once(capsys):
    import numba

    from pipeline.runner.progress import watching_compilation

    double = numba.njit(lambda x: 2 * x)
    for announcements in (1, 0):
        with watching_compilation(terminal.Lines()):
            assert (double(2), double(2.5)) == (4, 5)
        assert capsys.readouterr().out.count("Compiling") == announcements


def test_path_tracing_to_an_exr_needs_the_scene_alone(fresh):
    pipeline(fresh, "render", "job.yaml", "--mode", "pathtraced", "--samples", 2, "--size", "8x6", "--image", "a.exr")
    pixels = OpenEXR.File(str(fresh / "a.exr")).channels()["RGB"].pixels
    assert pixels.shape == (6, 8, 3) and pixels.max() > 0
    assert [path.name for path in (fresh / "outputs/job/cache").iterdir() if path.is_dir()] == ["scene"]


def test_a_film_passes_through_the_named_cameras(baked):
    words = "--camera front,side --size 16x12 --seconds 1 --fps 4 --image film/a.apng"
    pipeline(baked, "render", "job.yaml", *words.split())
    assert Image.open(baked / "film/a.apng").n_frames == 4


def test_an_export_is_drawn_as_its_job_is_and_not_baked_again(baked):
    export = "outputs/job/walkthrough.glb"
    for job, image in (("job.yaml", "a.png"), (export, "b.png")):
        pipeline(baked, "render", job, "--camera", "side", "--size", "16x12", "--image", image)
    assert np.array_equal(Image.open(baked / "a.png"), Image.open(baked / "b.png"))
    assert "already baked" in refusal(baked, "render", export, "--mode", "pathtraced", "--image", "c.png")
    assert not (baked / "outputs/walkthrough").exists()


def test_with_no_screen_view_points_to_a_page_that_is_there(baked):
    (baked / "outputs/job/walkthrough.html").unlink()
    blind = {name: value for name, value in ENVIRONMENT.items() if "DISPLAY" not in name}
    if sys.platform != "linux":
        pytest.skip("only on Linux can the screen be taken away")
    assert "walkthrough.html" in refusal(baked, "view", "job.yaml", env=blind)
    assert (baked / "outputs/job/walkthrough.html").exists()
    assert "walkthrough.html" in refusal(baked, "view", "outputs/job/walkthrough.glb", env=blind)
    assert not (baked / "outputs/walkthrough").exists()


def test_the_api_gives_what_the_command_line_gives(baked):
    job = package.load_job(baked / "job.yaml", output=baked / "outputs/job")
    assert all(stage["cached"] for stage in package.run_job(job, until="export")["stages"].values())
    pictures = {mode: package.render_job(job, camera="side", mode=mode, size=(16, 12)) for mode in _modes.MODES}
    for mode in ("diffuse", "gather", "extended"):
        assert pictures[mode].radiance.mean() == pytest.approx(pictures["pathtraced"].radiance.mean(), rel=0.15)
    pipeline(baked, "render", "job.yaml", "--camera", "side", "--size", "16x12", "--image", "a.png")
    assert np.array_equal(Image.open(baked / "a.png"), np.rint(255 * pictures["extended"].displayed))
    with pytest.raises(package.InputError, match="no mode"):
        package.render_job(job, mode="shiny")
    assert all(getattr(package, name) for name in package.__all__)


def test_init_writes_the_examples_and_never_overwrites(tmp_path):
    pipeline(tmp_path, "init", "mine")
    config = tmp_path / "mine/configs/teapot.yaml"
    assert config.read_bytes() == (ROOT / "configs/teapot.yaml").read_bytes()
    pipeline(tmp_path / "mine", "run", "configs/teapot.yaml", "--until", "scene")
    config.write_text("edited")
    assert "teapot.yaml: exists and differs" in refusal(tmp_path, "init", "mine")
    assert config.read_text() == "edited"


def test_the_manuals_example_of_fit_lights_finds_its_light():
    names = {}
    exec((ROOT / "docs/api.md").read_text(encoding="utf-8").split("```python")[-1].split("```")[0], names)
    brightest = names["fit"].positions[names["fit"].colors.sum(axis=1).argmax(), :3]
    assert brightest[1] / np.linalg.norm(brightest) > 0.98
