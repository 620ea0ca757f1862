"""A build that fails must not pass for an empty scene."""

import ctypes

import numpy as np
import pytest

from pipeline.tracing import rays

Monitor = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_bool)


def test_running_out_of_memory_while_building_is_an_error():
    positions = np.random.default_rng(0).random((30_000, 3))
    triangles = np.arange(30_000).reshape(-1, 3)
    taken = []

    @Monitor
    def allow_only_the_buffers(_, size, after):
        taken.append(size)
        return size <= 0 or sum(taken) < 1.1 * 12 * (len(positions) + len(triangles))

    rays._call("rtcSetDeviceMemoryMonitorFunction", rays._device(), allow_only_the_buffers, None)
    try:
        with pytest.raises(MemoryError, match="build the scene"):
            rays.Tracer(positions, triangles)
    finally:
        rays._call("rtcSetDeviceMemoryMonitorFunction", rays._device(), None, None)
    assert rays.Tracer(positions, triangles).handle
