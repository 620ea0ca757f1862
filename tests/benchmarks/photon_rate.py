"""Photon tracing, with its scattering and deposits, against a loop that only asks Embree for hits."""

import statistics
import time

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import load, store
from pipeline._work import Workers, core_count, spans
from pipeline.meshing.meshing import build_mesh
from pipeline.radiosity import photons
from pipeline.radiosity.photon_flight import Flock, Run, _launch, _step
from pipeline.tracing.rays import intersect

_PHOTONS, _RECORDED_PHOTONS, _ROUNDS = 8_000_000, 2_000_000, 3
_RAYS_IN_CHUNK = 1 << 16


@kernel
def _count_hits(handle, rays):
    hits = 0
    for i in range(len(rays)):
        hits += intersect(handle, load(rays[i, 0]), load(rays[i, 1]), 0.0, np.inf)[0] >= 0
    return hits


def _bare_chunk(span, handle, rays):
    return {"hits": np.array([_count_hits(handle, rays[slice(*span)])]), "rays": np.array([span[1] - span[0]])}


@kernel
def _record(run, flock, deposits, rays):
    flight, used, cell = flock.flights[0], 0, 0
    for number in range(run.total):
        flying, cell = _launch(run, flock, 0, number, number + 1, cell)
        while flying and used < len(rays):
            store(rays[used, 0], load(flight.origin))
            store(rays[used, 1], load(flight.direction))
            used, flying = used + 1, _step(run, flock, flying, deposits)
    return used


def photon_rays(target, sources, nodes, count):
    """(N, 2, 3) origins and directions: the very rays that so many photons follow."""
    rays, deposits = np.empty((8 * count, 2, 3), np.float32), np.zeros((nodes.max() + 1, 3, 4), np.float32)
    return rays[: _record(Run.of(target, sources, nodes, count, 0), Flock.of(1), deposits, rays)]


def _million_rays_a_second(trial, threads):
    start = time.perf_counter()
    return trial(Workers(threads))["rays"][0] / (time.perf_counter() - start) / 1e6


def _report_case(case, options):
    scene = case.scene()
    mesh = build_mesh(scene, quality=options.quality or "normal")
    target, nodes = mesh.traceable(scene), mesh.corner_nodes
    sources, handle = photons.aim_photons(target, mesh), target.world.handle
    rays = photon_rays(target, sources, nodes, int(options.scale * _RECORDED_PHOTONS))
    count, chunks = int(options.scale * _PHOTONS), spans(len(rays), _RAYS_IN_CHUNK)
    trials = {
        "photons": lambda workers: photons.trace_photons(target, sources, nodes, workers, count, 0),
        f"bare Embree: the same rays and {len(nodes):,} faces": lambda workers: workers.sum(
            "bare", _bare_chunk, chunks, handle, rays
        ),
    }
    _count_hits(handle, rays[:1])  # compiles
    photons.trace_photons(target, sources, nodes, Workers(), 1, 0)
    counts = (1, core_count())
    # They take turns, so that a busy moment slows them alike.
    rounds = [{(n, t): _million_rays_a_second(trials[n], t) for n in trials for t in counts} for _ in range(_ROUNDS)]
    rate = {key: statistics.median(found[key] for found in rounds) for key in rounds[0]}
    print(
        f"{case.name + ': million rays a second':48}{'1 thread':>10}{counts[1]:>3} threads{'gain':>7}  photons' share"
    )
    for name in trials:
        one, many = (rate[name, threads] for threads in counts)
        print(f"  {name:46}{one:10.2f}{many:11.2f}{many / one:7.2f}{rate['photons', counts[1]] / many:16.0%}")


def report(bench, cases):
    for case in cases:
        _report_case(case, bench.options)
