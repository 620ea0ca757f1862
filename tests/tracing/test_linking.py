"""Kernels whose helpers are only linked, against the same code as Python runs it."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from pipeline._jit import device, inline, kernel
from tests.support.program import ROOT


@inline
def _square(x):
    return x * x


@device
def _polynomial(x, terms):
    if terms > 9:
        raise ValueError("too many terms")
    return max(_square(x), 1) * terms - x


@kernel
def _fill(out, terms):
    for i in range(len(out)):
        out[i] = _polynomial(i, terms)


@kernel
def _total(count):
    total = 0
    for i in range(count):
        total += _polynomial(i, 3)
    return total


def test_two_kernels_share_helpers():
    out, expected = np.zeros(6, np.int64), [max(i * i, 1) * 3 - i for i in range(6)]
    _fill(out, 3)
    assert out.tolist() == expected
    assert _total(6) == sum(expected)


def test_a_helpers_error_reaches_python():
    with pytest.raises(ValueError, match="too many terms"):
        _fill(np.zeros(1, np.int64), 10)


@kernel
def _total_twice(count):
    return 2 * _total(count)


def test_a_kernel_cannot_call_another():
    with pytest.raises(numba.TypingError, match="only Python can call a kernel"):
        _total_twice(3)


def test_kernels_that_another_process_compiled_give_results_and_errors(tmp_path):
    script = (
        "from tests.tracing import test_linking as tests\n"
        "tests.test_two_kernels_share_helpers()\n"
        "tests.test_a_helpers_error_reaches_python()\n"
        "print(len(tests._fill.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    loaded = [subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=ROOT) for _ in range(2)]
    assert list(map(int, loaded)) == [0, 1]
