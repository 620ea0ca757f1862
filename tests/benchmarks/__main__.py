"""Times this project beside its peers, in one run: python -m tests.benchmarks --help"""

import argparse
import platform
import sys
import tempfile
from pathlib import Path

import psutil

from pipeline import __version__
from pipeline._errors import InputError
from pipeline._work import core_count
from tests.benchmarks import budgets, commits, photon_rate, scaling, versus_cycles
from tests.benchmarks.harness import ROOT, Bench, Case, Failed

# Each with the configs that it runs when no case is given.
SECTIONS = {
    "cycles": (versus_cycles.report, ("cornell", "sunlit")),
    "photons": (photon_rate.report, ("teapot",)),
    "times": (budgets.report_times, ("teapot",)),
    "startup": (budgets.report_startup, ("teapot",)),
    "size": (budgets.report_size, ("teapot",)),
    "scaling": (scaling.report, ()),
    "frames": (budgets.report_frames, ("teapot",)),
    "bakes": (commits.report_bakes, ("teapot",)),
    "pages": (commits.report_pages, ("teapot",)),
    "first-run": (commits.report_first_run, ("teapot",)),
}


def parse():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description="See tests/benchmarks/README.md.")
    add = parser.add_argument
    add("cases", nargs="*", type=Path, metavar="CASE", help="a config, a model file, or a folder with config.yaml")
    add("--sections", default=",".join(SECTIONS), help="comma separated (default: %(default)s)")
    add("--peers", type=Path, metavar="PYTHON", help="a Python that has bpy, pyoidn, OpenEXR and mitsuba")
    add("--against", default="00eb0be", metavar="COMMIT", help="for bakes, pages and first-run (default: %(default)s)")
    add("--keep", type=Path, metavar="DIR", help="keep bakes and pictures here, and reuse references")
    add("--repeats", type=int, default=1, help="time each bake this often, and take the median")
    add("--quality", choices=("draft", "normal", "high"), help="of our bakes (default: the config's)")
    add("--lightmap", type=int, default=512, help="texels along Cycles' lightmap (default: %(default)s)")
    add("--samples", type=int, default=64, help="of Cycles' bake (default: %(default)s)")
    add("--reference-samples", type=int, default=2048, help="Mitsuba's paths a pixel (default: %(default)s)")
    add("--scale", type=float, default=1.0, help="multiplies the work of the photons and scaling sections")
    options = parser.parse_args()
    options.sections = options.sections.split(",")
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if "cycles" in options.sections and not (options.peers and options.peers.is_file()):
        parser.error("the cycles section needs --peers, the path of a Python; or leave it out with --sections")
    return options


def processor():
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


def main():
    options, failures = parse(), 0
    sys.stdout.reconfigure(line_buffering=True)
    print(f"virtual-lights {__version__} on {processor()}, {core_count()} cores, Python {platform.python_version()}")
    print(f"Other programs were using {psutil.cpu_percent(1):.0f}% of the processor at the start.")
    with tempfile.TemporaryDirectory(prefix="benchmark-") as scratch:
        bench = Bench(options, (options.keep or Path(scratch)).resolve())
        for name in options.sections:
            report, defaults = SECTIONS[name]
            print(f"\n== {name}")
            try:
                paths = options.cases or [ROOT / "configs" / f"{config}.yaml" for config in defaults]
                report(bench, [Case(path.resolve()) for path in paths])
            except (Failed, InputError) as error:
                failures += 1
                print(f"failed: {error}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
