"""What a user waits for, and what a bake costs in memory, bytes and frame time."""

import os
import shutil
import statistics
import sys
import tempfile

from pipeline.export.glb_reader import read_walkthrough
from tests.benchmarks.harness import measure, pipeline

_QUICK_REPEATS = 5


def _median_seconds(command):
    return statistics.median(measure(command).seconds for _ in range(_QUICK_REPEATS))


def report_times(bench, cases):
    for case in cases:
        print(case.name)
        for label, options in (
            ("draft", {"quality": "draft"}),
            ("to export", {}),
            ("with report", {"until": "compare"}),
        ):
            print(f"  {label:12}{bench.bake(case, **options).seconds:7.1f} s  ({bench.stage_times(case)})")
        print(f"  {'all cached':12}{_median_seconds(pipeline('run', *bench.job(case))):7.2f} s")


def report_startup(bench, cases):
    bare = _median_seconds([sys.executable, "-c", "pass"])
    print(f"--help: {_median_seconds(pipeline('--help')):.2f} s (Python alone: {bare:.2f} s)")
    for case in cases:
        command = pipeline("run", *bench.job(case, "draft"), "--force")
        with tempfile.TemporaryDirectory() as kernels:
            first, second = (measure(command, {"NUMBA_CACHE_DIR": kernels}) for _ in range(2))
        said = [label for label, run in (("first", first), ("second", second)) if "Compiling" in run.output]
        print(
            f"{case.name}, draft with its report: first run {first.seconds:.1f} s, second {second.seconds:.1f} s, "
            f"so compiling takes {first.seconds - second.seconds:.1f} s; announced on: {', '.join(said) or 'neither'}"
        )


def report_size(bench, cases):
    for case in cases:
        run, folder = bench.bake(case), bench.folder(case)
        parts = read_walkthrough(folder / "walkthrough.glb").parts
        vertices, glossy = sum(len(p.positions) for p in parts), sum(len(p.positions) for p in parts if p.fits)
        print(f"{case.name}: {run.seconds:.1f} s to export, {run.peak_bytes / 1e9:.2f} GB at most")
        print(f"  {bench.stage_times(case)}")
        triangles = bench.metrics(case)["scene"]["triangles"]
        print(f"  {triangles:,} triangles in; {vertices:,} vertices out, {glossy:,} glossy")
        sizes = (f"{file.suffix} {file.stat().st_size / 1e6:.1f} MB" for file in sorted(folder.glob("walkthrough.*")))
        print(f"  {', '.join(sizes)}")


def report_frames(bench, cases):
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1280x800x24"] if not has_screen and shutil.which("xvfb-run") else []
    for case in cases:
        measure(pipeline("run", *bench.job(case), "--until", "export"))
        print(case.name)
        print(measure([*screen, *pipeline("view", bench.folder(case) / "walkthrough.glb", "--time-methods")]).output)
