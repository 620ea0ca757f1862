"""Photon tracing, with its scattering and deposits, against a loop that only asks Embree for hits."""

import statistics
import time

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import load, unit_rows
from pipeline._work import Workers, core_count, spans
from pipeline.transport.meshing import build_mesh
from pipeline.transport.photons import trace_photons
from pipeline.transport.rays import intersect
from pipeline.transport.traceable import Traceable

_PHOTONS, _BARE_RAYS, _ROUNDS = 4_000_000, 4_000_000, 3
_RAYS_IN_CHUNK = 1 << 16


@kernel
def _count_hits(handle, rays):
    hits = 0
    for i in range(len(rays)):
        hits += intersect(handle, load(rays[i, 0]), load(rays[i, 1]), 0.0, np.inf)[0] >= 0
    return hits


def _bare_chunk(span, handle, rays):
    return {"hits": np.array([_count_hits(handle, rays[slice(*span)])]), "rays": np.array([span[1] - span[0]])}


def _bounce_rays(world, nodes, deposits, count):
    """(count, 2, 3) origins and directions, in no order: diffuse bounces from where the photons landed."""
    rng = np.random.default_rng(0)
    faces = world.faces
    area = np.linalg.norm(np.cross(faces["edge1"], faces["edge2"]), axis=1)[:, None, None] * (nodes >= 0)
    node_area = np.bincount(nodes.clip(0).ravel(), area.ravel(), len(deposits))
    landed = (area * (deposits[..., :3].sum(axis=(1, 2)) / np.maximum(node_area, 1e-30))[nodes]).sum(axis=2).ravel()
    index, side = np.divmod(rng.choice(len(landed), count, p=landed / landed.sum()), 2)
    face, weights = faces[index], rng.dirichlet((1, 1, 1), count)
    normal = face["normal"] * (1 - 2 * side[:, None])
    origin = face["corner"] + weights[:, :1] * face["edge1"] + weights[:, 1:2] * face["edge2"]
    direction = unit_rows(normal + unit_rows(rng.normal(size=(count, 3))))
    return np.stack([origin + normal * face["offset"][:, None], direction], axis=1).astype(np.float32)


def _million_rays_a_second(trial, threads):
    start = time.perf_counter()
    return trial(Workers(threads))["rays"][0] / (time.perf_counter() - start) / 1e6


def _report_case(case, options):
    scene = case.scene()
    mesh = build_mesh(scene, quality=options.quality or "normal")
    target, source, nodes = mesh.traceable(scene), Traceable(scene), mesh.corner_nodes
    deposits = trace_photons(target, mesh, nodes, Workers(), 200_000, 0)["deposits"]
    rays = _bounce_rays(target.world, nodes, deposits, int(options.scale * _BARE_RAYS))

    def bare(traced):
        _count_hits(traced.world.handle, rays[:1])  # compiles
        chunks = spans(len(rays), _RAYS_IN_CHUNK)
        return lambda workers: workers.sum("bare", _bare_chunk, chunks, traced.world.handle, rays)

    trials = {
        "photons": lambda workers: trace_photons(target, mesh, nodes, workers, int(options.scale * _PHOTONS), 0),
        f"bare Embree, the bake's {len(nodes):,} triangles": bare(target),
        f"bare Embree, the source's {len(scene.geometry.triangles):,}": bare(source),
    }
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
