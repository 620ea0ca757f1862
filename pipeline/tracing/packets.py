"""Shadow rays in bundles. A loop that aims them can vectorise, and Embree casts them eight at a time.

Rays from one place to one emitter meet the same boxes, so it shares that work among them.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipeline._jit import float64, inline
from pipeline._vector import ONE, ZERO, Vec3
from pipeline.tracing.world import World, visibility

LANES = 64
_PACKET_LANES = 8
# The rows of an RTCRay8, of which a bundle has the same, but longer, and then one of our own.
_ORIGIN, _NEAR, _DIRECTION, _TIME, _FAR, _MASK, _WEIGHT = 0, 3, 4, 7, 8, 9, 12
_EMBREE_ROWS = 12

Bundle = Any  # a pointer to float32


def on_the_stack(kind: Any, size: int) -> Callable[[], Any]:
    """A function that gives a kernel a pointer to so many numbers, unset. They end with the function that calls it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(builder, context.get_value_type(kind), size=size)
        memory.align = 4 * _PACKET_LANES
        return memory

    return cast(Callable[[], Any], intrinsic(lambda typing_context: (types.CPointer(kind)(), generate)))


new_bundle = on_the_stack(types.float32, (_WEIGHT + 1) * LANES)


@intrinsic
def _occluded8(typing_context: Any, handle: Any, bundle: Any, first: Any) -> Any:
    """Copies eight lanes to an RTCRay8, and their `_FAR` back, which Embree makes negative where a ray is blocked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        handle, bundle, first = arguments
        row_type, pointer = ir.VectorType(ir.IntType(32), _PACKET_LANES), ir.IntType(8).as_pointer()
        packet = cgutils.alloca_once(builder, row_type, size=_EMBREE_ROWS)
        packet.align = 4 * _PACKET_LANES
        rows = [builder.gep(packet, [first.type(row)]) for row in range(_EMBREE_ROWS)]

        def in_bundle(row: int) -> Any:
            place = builder.gep(bundle, [builder.add(first, first.type(LANES * row))])
            return builder.bitcast(place, row_type.as_pointer())

        for row in range(_EMBREE_ROWS):
            aimed = row <= _FAR and row not in (_NEAR, _TIME)
            builder.store(builder.load(in_bundle(row)) if aimed else row_type(-(row == _MASK)), rows[row])
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * 4)
        function = cgutils.get_or_insert_function(builder.module, prototype, "rtcOccluded8")
        valid, rays = (builder.bitcast(place, pointer) for place in (rows[_MASK], packet))  # valid is all ones too
        builder.call(function, [valid, builder.inttoptr(handle, pointer), rays, pointer(None)])
        builder.store(builder.load(rows[_FAR]), in_bundle(_FAR))

    return types.void(types.int64, bundle, types.int64), generate


@inline
def aim(bundle: Bundle, lane: int, origin: Vec3, direction: Vec3, far: float, weight: float) -> None:
    """A ray whose weight is not positive is not cast."""
    for axis in range(3):
        bundle[LANES * (_ORIGIN + axis) + lane] = origin[axis]
        bundle[LANES * (_DIRECTION + axis) + lane] = direction[axis]
    bundle[LANES * _FAR + lane], bundle[LANES * _WEIGHT + lane] = (far, weight) if weight > 0.0 else (-1.0, 0.0)


@inline
def cast_opaque(world: World, bundle: Bundle, count: int) -> None:
    """The first `count` rays, as if nothing let light pass; see `is_blocked`."""
    for lane in range(count, count + -count % _PACKET_LANES):
        aim(bundle, lane, ZERO, ONE, 0.0, 0.0)
    for first in range(0, count, _PACKET_LANES):
        _occluded8(world.handle, bundle, first)  # type: ignore[call-arg]


@inline
def is_blocked(bundle: Bundle, lane: int) -> bool:
    return bundle[LANES * _FAR + lane] < 0.0  # type: ignore[no-any-return]


@inline
def cast_shadows(world: World, bundle: Bundle, count: int) -> None:
    """Where light may pass through something, each ray is left for `outcome` to follow."""
    if not world.see_through:
        cast_opaque(world, bundle, count)


@inline
def _vector(bundle: Bundle, row: int, lane: int) -> Vec3:
    start = LANES * row + lane
    return float64(bundle[start]), float64(bundle[start + LANES]), float64(bundle[start + 2 * LANES])


@inline
def outcome(world: World, bundle: Bundle, lane: int) -> tuple[Vec3, float]:
    """After `cast_shadows`: the share of the light that arrives, and the ray's weight."""
    far, weight = float64(bundle[LANES * _FAR + lane]), float64(bundle[LANES * _WEIGHT + lane])
    if world.see_through and not is_blocked(bundle, lane):
        return visibility(world, _vector(bundle, _ORIGIN, lane), _vector(bundle, _DIRECTION, lane), far), weight
    clear = float64(not is_blocked(bundle, lane))
    return (clear, clear, clear), weight
