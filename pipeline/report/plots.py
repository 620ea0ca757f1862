"""The report's charts, as SVG."""

import io
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from pipeline.fit.study import PolarPattern
from pipeline.fit.walkthrough import ObjectFit

_INK, _FAINT = "#22262c", "#8a9099"
_COLORS = {"paper": "#c9701c", "refined": "#8a55b5", "extended": "#12808a"}
_HARMONICS = {"sh2": "spherical harmonics, order 2", "sh3": "spherical harmonics, order 3"}


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "report"}):  # the same bytes on every run
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()


def polar_chart(patterns: Sequence[PolarPattern]) -> bytes:
    """A row for each vertex: the gathered pattern, the paper's basis functions, and the fits."""
    figure = Figure(figsize=(11, 2 * len(patterns) + 0.7), layout="constrained")
    rows = figure.subplots(len(patterns), 3, squeeze=False)
    for pattern, (original, basis, fits) in zip(patterns, rows, strict=True):
        rays = np.array([np.sin(pattern.angles), np.cos(pattern.angles)])
        reach = 1.05 * max(*(v.max() for v in (pattern.original, pattern.paper, pattern.extended)), 1e-3)
        for axes in (original, basis, fits):
            axes.set(xlim=(-reach, reach), ylim=(-0.03 * reach, reach), aspect="equal")
            axes.set_axis_off()
            axes.plot([-reach, reach], [0, 0], color=_INK, linewidth=1.5)
            axes.plot([0, 0], [0, reach], color=_FAINT, linewidth=0.6, linestyle=":")
        for axes in (original, fits):
            axes.fill(*np.pad(rays * pattern.original, ((0, 0), (1, 1))), color="#dfe2e7")
        original.plot(*rays * pattern.original, color=_INK, linewidth=1.3)
        basis.plot(*rays * pattern.emitted, color=_INK, linewidth=1.3)
        for lobe in pattern.lobes:
            basis.plot(*rays * lobe, color=_COLORS["paper"], linewidth=1.1)
        fits.plot(*rays * pattern.paper, color=_COLORS["paper"], linewidth=1.6, label="paper")
        fits.plot(*rays * pattern.extended, color=_COLORS["extended"], linewidth=1.6, label="extended")
    for axes, title in zip(rows[0], ("gathered", "emitted value and Phong lobes", "fits"), strict=True):
        axes.set_title(title, fontsize=11, color=_INK)
    figure.legend(handles=rows[0, 2].get_legend_handles_labels()[0], loc="outside lower right", ncols=2, frameon=False)
    return _svg(figure)


def error_chart(curves: Mapping[str, Sequence[tuple[int, float, float]]], summary: ObjectFit) -> bytes:
    """`curves` holds (lights, bytes for each vertex, error) by fit."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    by_lights, by_bytes = figure.subplots(1, 2, sharey=True)
    for name, points in curves.items():
        lights, sizes, errors = zip(*points, strict=True)
        by_lights.plot(lights, errors, "o-", color=_COLORS[name], markersize=4, label=name)
        by_bytes.plot(sizes, errors, "o-", color=_COLORS[name], markersize=4)
    baselines = {"diffuse": "diffuse only"} | _HARMONICS
    for (name, label), dashes, marker in zip(baselines.items(), ("-", "--", ":"), "s^D", strict=True):
        by_lights.axhline(summary.errors[name], color=_FAINT, linestyle=dashes, linewidth=1.2)
        point = summary.bytes_per_vertex[name], summary.errors[name]
        by_bytes.plot(*point, color=_FAINT, linestyle=dashes, marker=marker, label=label)
    for axes, label, ticks in ((by_lights, "virtual lights", range(6)), (by_bytes, "bytes a vertex", range(2, 8))):
        axes.set_xscale("log", base=2)
        axes.set_xticks([2**tick for tick in ticks], [str(2**tick) for tick in ticks])
        axes.set_xlabel(label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#eceef1")
    by_lights.set_ylim(bottom=0)
    by_lights.set_ylabel("RMS error, 8-bit levels")
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return _svg(figure)
