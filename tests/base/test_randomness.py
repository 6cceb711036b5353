import numpy as np
from scipy import stats

from emulator.base.randomness import Streams, single_normal


def test_single_precision_noise_is_white_and_normal():
    draws = (
        single_normal(Streams(1).quick("noise"), (3, 33_333), 4e-15).astype(complex) / 2e-15**0.5
    )
    parts = np.concatenate([draws.real, draws.imag])
    assert stats.kstest(parts.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(np.abs(draws).ravel(), "rayleigh").pvalue > 0.01
    assert np.abs(np.corrcoef(parts) - np.eye(6)).max() < 0.02
