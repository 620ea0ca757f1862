"""Real faults in real bakes. Each must end with the very bytes that a clean run gives."""

import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.program import bake, computed, exports, pipeline, refusal

RUN = ("run", "job.yaml", "--until", "export")


def resumed_stages(done):
    return [line.split()[0] for line in done.stdout.splitlines() if "from a checkpoint" in line]


@pytest.mark.parametrize("faults", [("kill", "kill", "kill"), ("interrupt", "hang", "interrupt")])
def test_a_bake_stopped_in_each_heavy_stage_carries_on_to_the_same_result(fresh, clean_run, faults):
    before = []
    for fault, stage, threads in zip(faults, ("radiosity", "gather", "fit"), (1, 3, 1), strict=True):
        status = -9 if fault == "kill" else 130
        done = pipeline(fresh, fault, stage, *RUN, "--threads", threads, status=status, module="tests.support.faults")
        assert resumed_stages(done) == before
        assert done.stderr == ("" if fault == "kill" else "Stopped. Run the same command to carry on.\n")
        before = [stage]
    assert resumed_stages(bake(fresh)) == ["fit"]
    assert computed(fresh) == ["fit", "export"]
    assert exports(fresh) == exports(clean_run)


def test_two_runs_at_once_share_the_work(fresh, clean_run):
    with ThreadPoolExecutor() as pool:
        runs = [done.stdout for done in pool.map(bake, [fresh, fresh])]
    assert sorted(text.count(" cached\n") for text in runs) == [0, 6]
    assert exports(fresh) == exports(clean_run)


def test_damaged_entries_are_computed_again(baked, clean_run):
    block = next(baked.glob("outputs/job/cache/gather/*/block-0.bin"))
    block.write_bytes(bytes(block.stat().st_size))
    next(baked.glob("outputs/job/cache/fit/*/entry.json")).write_text('{"format": 0}')
    (baked / "outputs/job/walkthrough.html").write_text("spoilt")
    done = bake(baked, "--from", "export")
    assert "gather: the cache entry is damaged" in done.stderr and "fit: the cache entry is in another" in done.stderr
    assert computed(baked) == ["gather", "fit", "export"]
    assert exports(baked) == exports(clean_run)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_full_disk_is_one_line_wherever_it_strikes(fresh, clean_run, small_disk):
    def leave_free(size):
        (small_disk / "filler").write_bytes(b"")
        (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free - size))

    out = small_disk / "out"
    pipeline(fresh, "run", "job.yaml", "--output", out, "--until", "radiosity")
    leave_free(8192)
    assert "lower gather.detail" in refusal(fresh, *RUN, "--output", out)

    # Enough for the cache and all but the last byte of the outputs.
    (small_disk / "filler").unlink()
    bake(fresh, "--output", out)
    for name in exports(fresh, out):
        (out / name).write_text("earlier")
    leave_free(sum(map(len, exports(clean_run).values())) - 1)
    assert "No space left on device" in refusal(fresh, *RUN, "--output", out)
    assert set(exports(fresh, out).values()) == {b"earlier"}
    (small_disk / "filler").unlink()
    bake(fresh, "--output", out)
    assert exports(fresh, out) == exports(clean_run)


@pytest.mark.parametrize("stage", ["gather", "export"])
def test_a_write_that_fails_midway_loses_nothing(baked, clean_run, stage):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    assert "File too large" in refusal(baked, "run", "job.yaml", "--stage", stage, preexec_fn=limit)
    bake(baked)
    assert computed(baked) == []
    assert exports(baked) == exports(clean_run)


def test_a_bake_too_large_for_memory_is_refused_before_it_starts(fresh):
    line = refusal(fresh, *RUN, "--quality", "high", "--set", "mesh.max_vertices=2e9", "--set", "mesh.detail=20")
    assert "of memory" in line and "lower mesh.max_vertices" in line
    assert not (fresh / "outputs/job/cache/mesh").exists()


def test_an_unwritable_output_is_named(fresh):
    assert "job.yaml/out" in (line := refusal(fresh, *RUN, "--output", "job.yaml/out")) and "cannot be written" in line


def triangle(positions="0 0 0\n1 0 0\n0 1 0", face="3 0 1 2"):
    header = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    return f"{header}element face 1\nproperty list uchar int vertex_indices\nend_header\n{positions}\n{face}\n".encode()


BROKEN = {
    "short.glb": b"glTF\2\0\0\0\xff\xff\0\0\x40\0\0\0JSON{",
    "nan.ply": triangle(positions="0 0 0\n1 nan 0\n0 1 0"),
    "index.ply": triangle(face="3 0 1 7"),
    "cycle.gltf": b'{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], '
    b'"nodes": [{"children": [1]}, {"children": [0]}]}',
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_model_is_one_line_and_leaves_the_outputs(baked, clean_run, name):
    (baked / name).write_bytes(BROKEN[name])
    assert refusal(baked, *RUN, "--set", f"scene.file={name}").startswith(f"error: {name}")
    assert exports(baked) == exports(clean_run)
