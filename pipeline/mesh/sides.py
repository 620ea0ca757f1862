"""A label names one side of a triangle. These work on numbers and arrays, inside kernels and outside.

Labels also index a (T, 2) array of fronts and backs once it is raveled.
"""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def side_label(triangle: Any, back: Any) -> Any:
    return 2 * triangle + back


@register_jitable
def triangle_of(label: Any) -> Any:
    return label >> 1


@register_jitable
def facing_of(label: Any) -> Any:
    """What turns the triangle's normal into this side's: 1 or -1."""
    return 1.0 - 2.0 * (label & 1)
