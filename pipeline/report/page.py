"""Fills the page's template. Every value is escaped, so names from the scene stay text."""

import base64
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jinja2
from PIL import Image

from pipeline._vector import Array
from pipeline.render.picture import to_bytes


def _data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _picture_url(displayed: Array) -> str:
    """Lossless, since the reader is here to judge small differences."""
    file = io.BytesIO()
    Image.fromarray(to_bytes(displayed)).save(file, "WEBP", lossless=True, method=1, quality=20)
    return _data_url(file.getvalue(), "webp")


def _fixed(value: float | None, digits: int = 1) -> str:
    return "n/a" if value is None else f"{value:,.{digits}f}"


def render_page(threads: int, **values: Any) -> str:
    """The template is filled twice: first to find its pictures, so that those can be compressed side by side."""
    pictures: list[Array] = []
    _fill(values, pictures.append)
    with ThreadPoolExecutor(threads) as pool:
        urls = pool.map(_picture_url, pictures)
        return _fill(values, lambda _: next(urls))


def _fill(values: dict[str, Any], picture_url: Callable[[Array], str | None]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "picture_url": picture_url,
        "chart_url": lambda svg: _data_url(svg, "svg+xml"),
        "fixed": _fixed,
    }
    return environment.get_template("report.html").render(values)
