"""Our FLIP against its authors'."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from pipeline.report.flip import Seen, flip_errors
from pipeline.report.measure import Reference, compare


@pytest.mark.parametrize("noise", [0.02, 0.5])
def test_every_pixel_agrees_with_the_reference_implementation(noise):
    flip_evaluator = pytest.importorskip("flip_evaluator")
    random = np.random.default_rng(1)
    reference = np.kron(random.random((6, 8, 3)), np.ones((9, 9, 1))).astype(np.float32)
    test = gaussian_filter(reference, (1, 1, 0)) + noise * random.normal(size=reference.shape)
    test = test.clip(0, 1).astype(np.float32)
    expected, mean, _ = flip_evaluator.evaluate(reference, test, "LDR", applyMagma=False)
    errors = flip_errors(Seen.of(reference), Seen.of(test))
    assert np.abs(errors - expected[..., 0]).max() < 1e-3
    assert errors.mean() == pytest.approx(mean, abs=1e-4)
    assert not flip_errors(Seen.of(reference), Seen.of(reference)).any()

    heat = flip_evaluator.evaluate(reference, test, "LDR")[0]
    ours, our_heat = compare(Reference(reference, 1, 0.0), test, np.zeros(errors.shape, bool))
    assert np.abs(our_heat - heat).max() < 0.02  # one step of the colour map
    assert ours.flip == pytest.approx(mean, abs=1e-4)
