"""Embree's C API, called straight from numba kernels."""

import ctypes
import functools
import importlib.util
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipeline._jit import inline, kernel
from pipeline._vector import Array, Vec3, load, store

# Constants of embree4/rtcore_*.h.
_TRIANGLES, _INDEX_BUFFER, _VERTEX_BUFFER = 0, 0, 1
_UINT3, _FLOAT3 = 0x5003, 0x9003
_ROBUST = 4
_OUT_OF_MEMORY = 4
_ERRORS = {2: "an invalid argument", 3: "an invalid operation", 5: "this processor is not supported", 6: "cancelled"}
# RTCRayHit, with room to spare for a build that nests instances.
_RAY_HIT = (
    *(("origin", "f4", 3), ("near", "f4"), ("direction", "f4", 3), ("time", "f4"), ("distance", "f4")),
    *(("mask", "i4"), ("id", "i4"), ("flags", "i4")),
    *(("normal", "f4", 3), ("u", "f4"), ("v", "f4"), ("face", "i4"), ("geometry", "i4"), ("instances", "i4", 13)),
)
_WORDS = {name: field[1] // 4 for name, field in (np.dtype([*_RAY_HIT]).fields or {}).items()}


def _load_embree() -> ctypes.CDLL:
    """The library that the embreex wheel bundles, wherever its platform's repair tool put it."""
    spec = importlib.util.find_spec("embreex")
    if spec is None or spec.origin is None:
        raise ImportError("embreex is not installed")
    package = Path(spec.origin).parent
    folders = (package.with_name("embreex.libs"), package / ".dylibs", package)
    found = [file for folder in folders for file in sorted(folder.glob("*embree4*"))]
    if not found:
        raise ImportError(f"no Embree 4 library beside {package}")
    library = ctypes.CDLL(str(found[0]))
    # Only these are made known. Were all its symbols global, the denoiser would take Embree's TBB for its own,
    # and one of that library's threads would then spin for as long as the process lives.
    for name in ("rtcIntersect1", "rtcOccluded1", "rtcOccluded8"):
        llvmlite.binding.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
    return library


_EMBREE = _load_embree()


def _call(name: str, *arguments: Any) -> ctypes.c_void_p:
    function = getattr(_EMBREE, name)
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*arguments))


@functools.cache
def _device() -> ctypes.c_void_p:
    # One build thread gives the same tree every time, so that ties between triangles break the same way.
    device = _call("rtcNewDevice", b"threads=1")
    if not device:
        _check(device, "start")
    return device


def _check(device: ctypes.c_void_p, action: str) -> None:
    """Embree keeps each thread's first error until it is asked, and a failed build leaves an empty scene."""
    code = _EMBREE.rtcGetDeviceError(device)
    if code == _OUT_OF_MEMORY:
        raise MemoryError(f"Embree ran out of memory, and could not {action}")
    if code:
        raise RuntimeError(f"Embree could not {action}: {_ERRORS.get(code, f'error {code}')}")


class Tracer:
    """A BVH over triangles. Kernels take its `handle`, which is valid while this object lives."""

    def __init__(self, positions: Array, triangles: Array) -> None:
        if len(triangles) and not 0 <= triangles.min() <= triangles.max() < len(positions):
            raise ValueError("a triangle's index is out of range")
        scene = _call("rtcNewScene", _device())
        weakref.finalize(self, _call, "rtcReleaseScene", scene).atexit = False
        _call("rtcSetSceneFlags", scene, _ROBUST)
        if len(triangles):
            geometry = _call("rtcNewGeometry", _device(), _TRIANGLES)
            for kind, layout, values in (
                (_VERTEX_BUFFER, _FLOAT3, np.ascontiguousarray(positions, np.float32)),
                (_INDEX_BUFFER, _UINT3, np.ascontiguousarray(triangles, np.uint32)),
            ):
                sizes = ctypes.c_size_t(12), ctypes.c_size_t(len(values))
                buffer = _call("rtcSetNewGeometryBuffer", geometry, kind, 0, layout, *sizes)
                _check(_device(), "hold the scene")
                ctypes.memmove(buffer, values.ctypes.data, values.nbytes)
            _call("rtcCommitGeometry", geometry)
            _call("rtcAttachGeometry", scene, geometry)
            _call("rtcReleaseGeometry", geometry)
        _call("rtcJoinCommitScene", scene)
        _check(_device(), "build the scene")
        self.handle = int(scene.value or 0)

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array, Array]:
        """For (N, 3) rays: the triangle hit or -1, the distance, and (N, 2) weights of corners 1 and 2."""
        origins, directions = (np.array(a, np.float64, order="C") for a in np.broadcast_arrays(origins, directions))
        triangles, hits = np.empty(len(origins), np.int64), np.empty((len(origins), 3))
        _cast(self.handle, origins, directions, triangles, hits)
        return triangles, hits[:, 0], hits[:, 1:]


def _call_embree(builder: Any, name: str, handle: Any, ray: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), [pointer] * 3), name)
    builder.call(function, [builder.inttoptr(handle, pointer), builder.bitcast(ray, pointer), pointer(None)])


def _query(function_name: str) -> Any:
    """An intrinsic that fills an RTCRayHit on the stack, calls Embree and returns (primitive, far, u, v)."""
    vector = types.UniTuple(types.float64, 3)
    result = types.Tuple((types.int64, types.float64, types.float64, types.float64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        handle, origin, direction, near, far = arguments
        single, word = ir.FloatType(), ir.IntType(32)
        ray = cgutils.alloca_once(builder, single, size=np.dtype([*_RAY_HIT]).itemsize // 4)
        ray.align = 16

        def place(index: int, kind: Any) -> Any:
            return builder.bitcast(builder.gep(ray, [word(index)]), kind.as_pointer())

        floats = {_WORDS["near"]: near, _WORDS["distance"]: far}
        floats |= dict(enumerate(cgutils.unpack_tuple(builder, origin), _WORDS["origin"]))
        floats |= dict(enumerate(cgutils.unpack_tuple(builder, direction), _WORDS["direction"]))
        for index, value in floats.items():
            builder.store(builder.fptrunc(value, single), place(index, single))
        for value, names in ((0, ("time", "id", "flags", "u", "v")), (-1, ("mask", "face", "geometry", "instances"))):
            for name in names:
                builder.store(word(value), place(_WORDS[name], word))
        _call_embree(builder, function_name, handle, ray)
        primitive = builder.sext(builder.load(place(_WORDS["face"], word)), ir.IntType(64))
        singles = (builder.load(place(_WORDS[name], single)) for name in ("distance", "u", "v"))
        found = [builder.fpext(value, ir.DoubleType()) for value in singles]
        return context.make_tuple(builder, result, [primitive, *found])

    def declare(typing_context: Any, handle: Any, origin: Any, direction: Any, near: Any, far: Any) -> Any:
        return result(types.int64, vector, vector, types.float64, types.float64), generate

    return intrinsic(declare)


_intersect1 = _query("rtcIntersect1")
_occluded1 = _query("rtcOccluded1")


@inline
def intersect(handle: int, origin: Vec3, direction: Vec3, near: float, far: float) -> tuple[int, float, float, float]:
    """The nearest triangle or -1, its distance, and the weights of its corners 1 and 2."""
    return _intersect1(handle, origin, direction, near, far)  # type: ignore[no-any-return]


@inline
def occluded(handle: int, origin: Vec3, direction: Vec3, far: float) -> bool:
    return _occluded1(handle, origin, direction, 0.0, far)[1] < 0.0  # type: ignore[no-any-return]


def ray_records(count: int, *fields: tuple[Any, ...]) -> Array:
    """Embree's own records, each followed by these fields. They serve rays that are aimed, cast and read in batches:
    the short loops let the processor overlap many rays, and give the memory that each one hits time to arrive.
    """
    size = np.dtype([*_RAY_HIT, *fields]).itemsize  # each must start at a multiple of 16 bytes, as the array does
    rays = np.zeros(count, np.dtype([*_RAY_HIT, *fields, ("padding", "u1", 16 - size % 16)]))
    rays["mask"] = -1
    return rays


@inline
def aim_ray(ray: np.void, origin: Vec3, direction: Vec3) -> None:
    store(ray["origin"], origin)
    store(ray["direction"], direction)
    ray["distance"], ray["face"], ray["geometry"] = np.inf, -1, -1


@intrinsic
def _intersect_record(typing_context: Any, handle: Any, ray: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _call_embree(builder, "rtcIntersect1", *arguments)

    return types.void(types.int64, ray), generate


# Of one of `ray_records` that has been aimed, it fills in `face`, `distance`, `u` and `v`, as `intersect` gives them.
cast_ray = cast(Callable[[int, np.void], None], _intersect_record)


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return types.void(types.int64), generate


@inline
def prefetch(array: Array, row: int) -> None:
    """Starts loading both ends of a row into the cache, so that it is there after the next few rays."""
    start = np.int64(array.ctypes.data) + row * array.strides[0]
    _prefetch(start)  # type: ignore[call-arg]
    _prefetch(start + array.strides[0] - 1)  # type: ignore[call-arg]


@kernel
def _cast(handle: int, origins: Array, directions: Array, triangles: Array, hits: Array) -> None:
    for i in range(len(origins)):
        triangle, distance, u, v = intersect(handle, load(origins[i]), load(directions[i]), 0.0, np.inf)
        triangles[i], hits[i, 0], hits[i, 1], hits[i, 2] = triangle, distance, u, v
