"""ufbx 0.0.5 hands out its elements without counting the reference, so that using one twice crashes Python.

So does `Scene.free`. A scene's memory therefore stays taken until the process ends.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

# Lists of numbers hold no elements, and are too long to go through a wrapper.
_PLAIN_LISTS = ("Uint32List", "FaceList", "Vec2List", "Vec3List", "Vec4List")


def held(value: Any) -> Any:
    """`value`, such that each element reached through it gets a reference that is never given back."""
    if value is None or isinstance(value, int | float | str | bytes | tuple) or type(value).__name__ in _PLAIN_LISTS:
        return value
    if hasattr(type(value), "element_id"):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return _Held(value)


class _Held:
    def __init__(self, value: Any) -> None:
        self._value = value

    def __getattr__(self, name: str) -> Any:
        return held(getattr(self._value, name))

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._value)

    def __getitem__(self, index: int) -> Any:
        return held(self._value[index])

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))
