"""Writes every export."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.export.flat import flat_look
from pipeline.export.glb import write_glb
from pipeline.export.page import write_page
from pipeline.export.textures import DEFAULT_BUDGET, TextureBudget
from pipeline.export.x3d import write_x3d_and_vrml
from pipeline.shading.walkthrough import Walkthrough


def write_walkthrough(walkthrough: Walkthrough, folder: Path, budget: TextureBudget = DEFAULT_BUDGET) -> None:
    """Writes walkthrough.glb, .html, .x3d and .wrl. The budget is for the page alone."""
    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor() as pool:
        page = pool.submit(write_page, walkthrough, folder / "walkthrough.html", budget)
        look = flat_look(walkthrough)
        glb = pool.submit(write_glb, walkthrough, look, folder / "walkthrough.glb")
        write_x3d_and_vrml(walkthrough, look, folder / "walkthrough.x3d", folder / "walkthrough.wrl")
        page.result()
        glb.result()
