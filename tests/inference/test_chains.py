import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from helpers.inference.chains import mixing


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("chains", "draws"), [(4, 500), (2, 101), (1, 50), (3, 4), (2, 9), (2, 3)])
def test_the_diagnostics_equal_those_of_arviz(chains, draws):
    noise = np.random.default_rng(0).normal(size=(chains, draws))
    sticky = [signal.lfilter([1], [1, -carried], noise) for carried in (0, 0.5, 0.99, -0.7)]
    apart, tied = noise + np.arange(chains)[:, None], np.round(sticky[1])
    broken = np.where(noise == noise.max(), np.nan, noise)
    samples = np.array([*sticky, apart, tied, np.zeros_like(noise), np.exp(3 * noise), broken])
    expected = {
        "r_hat": array_stats.rhat(samples),
        "ess_bulk": array_stats.ess(samples, method="bulk"),
        "ess_tail": array_stats.ess(samples, method="tail", prob=(0.05, 0.95)),
    }
    for name, values in mixing(samples).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-9, err_msg=name)
