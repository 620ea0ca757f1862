"""This checkout against another commit, on the same rooms: bake time, memory, page size and frame time."""

import io
import json
import statistics
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass

from tests.benchmarks.frame_time import frame_seconds
from tests.benchmarks.harness import ROOT, Failed, measure, pipeline


@dataclass(frozen=True)
class Version:
    name: str
    source: object  # the folder that holds its `pipeline`


def versions(bench):
    """The other commit, unpacked, and then this checkout."""
    commit = bench.options.against
    archive = subprocess.run(["git", "archive", commit, "pipeline"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise Failed(f"--against {commit}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(bench.root / "against", filter="data")
    return Version(commit, bench.root / "against"), Version("now", ROOT)


def _change(before, after):
    return f"{before:.3g} s, now {after:.3g} s: {before / after:.2f} times as fast"


def _addresses(case, cameras):
    listed = case.path / "views.json"
    return json.loads(listed.read_text()) if listed.is_file() else {cameras[0]: f"camera={cameras[0]}"}


def _bake(bench, case, version, index):
    output = bench.folder(case) / str(index)
    quality = ["--quality", bench.options.quality] if bench.options.quality else []
    command = pipeline("run", case.config, "--output", output, "--until", "export", "--force", *quality)
    run = measure(command, folder=version.source)
    if "Compiling kernels" in run.output:
        run = measure(command, folder=version.source)
    return run, output


def report_bakes(bench, cases):
    both, ratios = versions(bench), []
    for case in cases:
        (before, _), (after, _) = baked = [_bake(bench, case, version, i) for i, version in enumerate(both)]
        for version, (run, output) in zip(both, baked, strict=True):
            megabytes = (output / "walkthrough.html").stat().st_size / 1e6
            print(
                f"{case.name:16}{version.name:>9}{run.seconds:7.1f} s{run.cpu_seconds:7.1f} s of CPU"
                f"{run.peak_bytes / 1e9:6.2f} GB  page {megabytes:.1f} MB"
            )
        ratios.append((before.seconds / after.seconds, before.cpu_seconds / after.cpu_seconds))
    wall, cpu = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    print(f"Geometric mean: {wall:.2f} times as fast, with {cpu:.2f} times less CPU")


def report_pages(bench, cases):
    """It reuses the bakes of `report_bakes`, if they are there."""
    both = versions(bench)
    for case in cases:
        folders = [bench.folder(case) / str(index) for index in range(2)]
        for index, version in enumerate(both):
            if not (folders[index] / "walkthrough.html").is_file():
                _bake(bench, case, version, index)
        cameras = json.loads((folders[1] / "metrics.json").read_text())["scene"]["cameras"]
        for name, address in _addresses(case, cameras).items():
            before, after = (frame_seconds(folder / "walkthrough.html", address) for folder in folders)
            print(f"{case.name}, {name}: {_change(before, after)}")


def report_first_run(bench, cases):
    for case in cases:
        seconds = []
        for version in versions(bench):
            with tempfile.TemporaryDirectory() as kernels, tempfile.TemporaryDirectory() as output:
                command = pipeline("run", case.config, "--output", output)
                seconds.append(measure(command, {"NUMBA_CACHE_DIR": kernels}, version.source).seconds)
        before, after = seconds
        print(f"{case.name}, compiling and with its report: {_change(before, after)}")
