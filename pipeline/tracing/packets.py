"""Shadow rays, eight at a time. Those from one point to one emitter meet the same boxes, so Embree shares the work."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipeline._jit import float64, inline
from pipeline._vector import ONE, ZERO, Vec3
from pipeline.tracing.world import World, visibility

LANES = 8
# Where each field of an RTCRay8 starts, in 4-byte words, and then one of our own.
_ORIGIN, _DIRECTION, _FAR, _MASK, _WEIGHT, _END = (LANES * row for row in (0, 4, 8, 9, 12, 13))

Packet = Any  # a pointer to float32


@intrinsic
def _on_the_stack(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.Constant(ir.ArrayType(ir.IntType(32), _END), [-(i // LANES == _MASK // LANES) for i in range(_END)])
        memory = cgutils.alloca_once(builder, words.type)
        memory.align = 4 * LANES
        builder.store(words, memory)
        return builder.bitcast(memory, ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(), generate


# The packet ends with the function that calls this.
new_packet = cast(Callable[[], Packet], _on_the_stack)


@intrinsic
def _occluded8(typing_context: Any, handle: Any, packet: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * 4)
        function = cgutils.get_or_insert_function(builder.module, prototype, "rtcOccluded8")
        valid = builder.gep(arguments[1], [ir.IntType(32)(_MASK)])  # all ones too
        valid, rays = (builder.bitcast(place, pointer) for place in (valid, arguments[1]))
        builder.call(function, [valid, builder.inttoptr(arguments[0], pointer), rays, pointer(None)])

    return types.void(types.int64, packet), generate


@inline
def aim(packet: Packet, lane: int, origin: Vec3, direction: Vec3, far: float, weight: float) -> None:
    """A ray whose weight is not positive is not cast."""
    for axis in range(3):
        packet[_ORIGIN + LANES * axis + lane] = origin[axis]
        packet[_DIRECTION + LANES * axis + lane] = direction[axis]
    packet[_FAR + lane], packet[_WEIGHT + lane] = (far, weight) if weight > 0.0 else (-1.0, 0.0)


@inline
def cast_shadows(world: World, packet: Packet) -> None:
    """Where light may pass through something, each ray is left for `outcome` to follow."""
    if not world.see_through:
        _occluded8(world.handle, packet)  # type: ignore[call-arg]


@inline
def _vector(packet: Packet, start: int) -> Vec3:
    return float64(packet[start]), float64(packet[start + LANES]), float64(packet[start + 2 * LANES])


@inline
def outcome(world: World, packet: Packet, lane: int) -> tuple[Vec3, float]:
    """After `cast_shadows`: the share of the light that arrives, and the ray's weight."""
    far, weight = float64(packet[_FAR + lane]), float64(packet[_WEIGHT + lane])
    if far < 0.0:
        return ZERO, weight
    if world.see_through:
        return visibility(world, _vector(packet, _ORIGIN + lane), _vector(packet, _DIRECTION + lane), far), weight
    return ONE, weight
