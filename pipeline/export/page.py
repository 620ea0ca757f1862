"""walkthrough.html: the web viewer and the walkthrough in one offline file. viewer/web/unpack.js reads the data."""

import html
import re
import struct
from pathlib import Path

from pipeline.export.bundle import WEB_FOLDER, bundle
from pipeline.export.packing.pack import pack
from pipeline.export.packing.text import as_text
from pipeline.export.textures import DEFAULT_BUDGET, TextureBudget, page_textures
from pipeline.shading.walkthrough import Walkthrough

_CHUNK_BYTES = 2**18  # the progress bar moves after each
_TEXT_GROWTH = 5 / 4
_DOWNLOAD_SHARE = 0.5  # of the progress bar; unpacking fills the rest


def write_page(walkthrough: Walkthrough, path: Path, budget: TextureBudget = DEFAULT_BUDGET) -> None:
    textures = page_textures(walkthrough, budget._replace(megabytes=budget.megabytes / _TEXT_GROWTH))
    images = [{"files": len(textures[i].files) if i in textures else 0} for i in range(len(walkthrough.images))]
    sections = pack(walkthrough, images) + [file for index in sorted(textures) for file in textures[index].files]
    slots = {
        "title": html.escape(walkthrough.name),
        "style": (WEB_FOLDER / "page.css").read_text(encoding="utf-8"),
        "script": bundle(WEB_FOLDER / "main.js"),
        "data": _data_elements(sections),
    }
    template = (WEB_FOLDER / "page.html").read_text(encoding="utf-8")
    path.write_bytes(re.sub(r"\{\{(\w+)\}\}", lambda slot: slots[slot[1]], template).encode(errors="replace"))


def _data_elements(sections: list[bytes]) -> str:
    """The number of sections and their lengths, as 32-bit words; then the sections."""
    data = struct.pack(f"<{1 + len(sections)}I", len(sections), *map(len, sections)) + b"".join(sections)
    elements = []
    for start in range(0, len(data), _CHUNK_BYTES):
        text = as_text(data[start : start + _CHUNK_BYTES])
        arrived = _DOWNLOAD_SHARE * min((start + _CHUNK_BYTES) / len(data), 1)
        elements.append(f'<script type="application/octet-stream">{text}</script>')
        elements.append(f'<script>document.getElementById("progress").value = {arrived:.3f};</script>')
    return "\n".join(elements)
