"""Numbers in text formats, parsed in bulk."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from pipeline.scene.types import Array


def parse_number(word: str) -> float:
    """NaN if it is no number. Exporters that follow the user's locale write a decimal comma."""
    try:
        return float(word.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def parse_numbers(text: str) -> Array:
    """Every word of `text`, with NaN for those that are not numbers."""
    if not text or text.isspace():
        return np.zeros(0)
    try:
        with warnings.catch_warnings(action="error"):  # before 2.3, numpy only warns of a bad word
            return np.fromstring(text.replace(",", "."), sep=" ")
    except (ValueError, DeprecationWarning):
        return np.array([parse_number(word) for word in text.split()])


def parse_rows(lines: Sequence[str], width: int) -> tuple[Array, Array]:
    """The first `width` numbers of each line, as (N, width) padded with NaN, and how many words each line has."""
    counts = np.fromiter((len(line.split()) for line in lines), np.int64, len(lines))
    values = parse_numbers(" ".join(lines))
    if len(values) != counts.sum():
        values = np.array([parse_number(word) for line in lines for word in line.split()])
    columns = np.arange(width)
    index = np.where(columns < counts[:, None], (np.cumsum(counts) - counts)[:, None] + columns, -1)
    return np.append(values, np.nan)[index], counts
