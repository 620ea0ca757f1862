"""Runs the real command line in a subprocess, on a tiny scene."""

import json
import os
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
EXPORTS = [f"walkthrough.{suffix}" for suffix in ("glb", "html", "x3d", "wrl")]
SCENE = """\
materials:
  tiles: {color: 0.6, texture: tiles.png}
  brass: {color: [0.9, 0.7, 0.3], metallic: 1, roughness: 0.5}
shapes:
  - {type: quad, name: floor, size: [2, 2], material: tiles}
  - {type: sphere, name: ball, radius: 0.3, segments: 12, position: [0, 0.3, 0], material: brass}
  - {type: box, name: block, size: 0.2, position: [0.6, 0.1, 0], material: brass}
lights:
  - {type: area, position: [0.5, 1.5, 0.5], size: [0.5, 0.5], intensity: 40}
cameras:
  front: {position: [0, 1, 2], target: [0, 0.3, 0]}
  side: {position: [2, 1, 0], target: [0, 0.3, 0]}
"""
CONFIG = """\
quality: draft
scene: {file: tiny.yaml}
mesh: {detail: 0.6}
radiosity: {photons: 1e6}
fit: {lights: 3, max_lights: 4}
compare: {size: 32x24, samples: 4}
"""


def write_job(folder):
    (folder / "tiny.yaml").write_text(SCENE)
    (folder / "job.yaml").write_text(CONFIG)
    Image.new("RGB", (4, 4), (200, 180, 160)).save(folder / "tiles.png")


def pipeline(folder, *words, status=0, module="pipeline", **options):
    command = [sys.executable, "-m", module, *map(str, words)]
    options = {"env": ENVIRONMENT} | options
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=500, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def bake(folder, *words, **options):
    return pipeline(folder, "run", "job.yaml", "--until", "export", *words, **options)


def errors(done):
    return [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]


def refusal(folder, *words, **options):
    """The one line that a refused command prints."""
    (line,) = errors(pipeline(folder, *words, status=2, **options))
    return line


def exports(folder, output="outputs/job"):
    return {name: (folder / output / name).read_bytes() for name in EXPORTS}


def computed(folder):
    stages = json.loads((folder / "outputs/job/metrics.json").read_text())["stages"]
    return [name for name, stage in stages.items() if not stage["cached"]]
