"""Our whole process against Cycles' lightmap bake and denoise, with the FLIP of each against one reference."""

import hashlib
import json
import statistics
from pathlib import Path

import flip_evaluator
import numpy as np
import OpenEXR
from PIL import Image

from pipeline.export.glb_reader import read_walkthrough
from pipeline.shading.display import Display
from tests.benchmarks.handover import hand_over
from tests.benchmarks.harness import Failed, measure, pipeline

_PEERS = Path(__file__).parent / "peers"
_SIZE = (256, 192)


def _read_exr(path):
    channels = OpenEXR.File(str(path)).channels()
    return channels["RGB" if "RGB" in channels else "RGBA"].pixels[..., :3].astype(np.float32)


def _mitsuba_references(bench, folder, count):
    """Kept under a hash of all that they depend on."""
    script, samples = _PEERS / "mitsuba_reference.py", bench.options.reference_samples
    digest = hashlib.sha256((folder / "scene.json").read_bytes() + script.read_bytes())
    for values in np.load(folder / "scene.npz").values():
        digest.update(values.tobytes())
    stem = f"reference-{samples}-{digest.hexdigest()[:12]}"
    files = [folder / f"{stem}-{index}.exr" for index in range(count)]
    if not all(file.exists() for file in files):
        measure([bench.options.peers.absolute(), script, folder, samples, stem])
    return [_read_exr(file) for file in files]


def _score(references, pictures, display):
    """The worst camera's FLIP and relative error of the mean. A black reference gives a leak, in 8-bit levels."""
    flips, energies, leaks = [], [], []
    for reference, picture in zip(references, pictures, strict=True):
        want, got = (display.encode(radiance).astype(np.float32) for radiance in (reference, picture))
        if not reference.any():
            leaks.append(255 * float(got.max()))
            continue
        flips.append(float(flip_evaluator.evaluate(want, got, "LDR")[1]))
        means = [(radiance * display.exposure).clip(0, 1).mean() for radiance in (reference, picture)]
        energies.append(abs(means[1] / means[0] - 1))
    if not flips:
        raise Failed("every reference is black")
    return max(flips), f"FLIP {max(flips):.4f}, mean off by {max(energies):.1%}" + "".join(
        f", leak {x:.0f}" for x in leaks
    )


def _compare(bench, case):
    """How many times faster we are, and our FLIP over Cycles'."""
    options, scene, folder = bench.options, case.scene(), bench.folder(case) / "peers"
    given = case.references()
    cameras = [camera for camera in scene.cameras if camera.name in given] or scene.cameras
    references = [_read_exr(given[camera.name]) for camera in cameras if camera.name in given]
    size = references[0].shape[1::-1] if references else _SIZE
    hand_over(scene, cameras, size, folder)
    source = "the case's references" if references else f"Mitsuba at {options.reference_samples} paths a pixel"
    references = references or _mitsuba_references(bench, folder, len(cameras))

    ours, stages = bench.bake(case), bench.stage_times(case)
    display = Display(read_walkthrough(bench.folder(case) / "walkthrough.glb").display.exposure, "clip")
    for index, camera in enumerate(cameras):
        view = ["--camera", camera.name, "--size", "{}x{}".format(*size), "--image", folder / f"ours-{index}.exr"]
        measure(pipeline("render", *bench.job(case), *view))

    script = _PEERS / "cycles_lightmap.py"
    measure([options.peers.absolute(), script, folder, options.lightmap, options.samples, options.repeats])
    cycles = json.loads((folder / "cycles.json").read_text())
    theirs = cycles["bake"] + cycles["denoise"]

    pictures = {who: [_read_exr(folder / f"{who}-{i}.exr") for i in range(len(cameras))] for who in ("ours", "cycles")}
    (our_flip, our_line), (their_flip, their_line) = (_score(references, each, display) for each in pictures.values())
    sheet = np.vstack([np.hstack(row) for row in zip(references, *pictures.values(), strict=True)])
    Image.fromarray(np.rint(255 * display.encode(sheet)).astype(np.uint8)).save(folder / "reference-ours-cycles.png")
    print(f"{case.name}, against {source}: {theirs / ours.seconds:.2f} times as fast")
    print(f"  ours   {ours.seconds:6.1f} s  {our_line}  ({stages})")
    print(
        f"  Cycles {theirs:6.1f} s  {their_line}  ({cycles['version']}, {options.lightmap} x {options.lightmap}, "
        f"{options.samples} samples: bake {cycles['bake']:.1f}, denoise {cycles['denoise']:.1f})"
    )
    return theirs / ours.seconds, our_flip / their_flip


def report(bench, cases):
    speeds, flips = zip(*(_compare(bench, case) for case in cases), strict=True)
    print(
        f"Geometric mean: {statistics.geometric_mean(speeds):.2f} times as fast, "
        f"with {statistics.geometric_mean(flips):.2f} times the FLIP. "
        f"FLIP is equal or better in {sum(flip <= 1 for flip in flips)} of {len(flips)}."
    )
