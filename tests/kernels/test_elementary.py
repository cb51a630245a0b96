"""The vector functions keep to the errors that their sources state."""

import math

import mpmath as mp
import numpy as np
import pytest

from hestonbatch._kernels.choice import kernels

random = np.random.default_rng(12)
COUNT = 1500


def magnitudes(low, high):
    return 10 ** random.uniform(low, high, COUNT)


def signed(low, high):
    return magnitudes(low, high) * random.choice([-1, 1], COUNT)


def anywhere(low, high):
    return magnitudes(low, high) * np.exp(1j * random.uniform(-math.pi, math.pi, COUNT))


def on_the_right(low, high):
    return magnitudes(low, high) * np.exp(1j * random.uniform(-math.pi / 2, math.pi / 2, COUNT))


# The function, its exact form, arguments, the least size that an error is measured against, and the limit.
CASES = {
    "exp": ("exp", mp.exp, signed(-3, 2.84), 0, 4e-16),
    "log": ("log", mp.log, magnitudes(-300, 300), 0, 4e-16),
    "log near 1": ("log", mp.log, 1 + signed(-12, -0.1), 0, 4e-16),
    "cexpm1 near 0": ("cexpm1", mp.expm1, anywhere(-30, 0.3), 0, 8e-16),
    "cexpm1": ("cexpm1", mp.expm1, -magnitudes(-3, 3) + 1j * signed(-1, 6), 1, 8e-16),
    "clog1p near 0": ("clog1p", mp.log1p, anywhere(-30, -0.1), 0, 8e-16),
    "clog1p": ("clog1p", mp.log1p, anywhere(-1, 3), 0, 8e-16),
    "clog1p far out": ("clog1p", mp.log1p, anywhere(3, 140), 0, 8e-16),
    "clog": ("clog", mp.log, anywhere(-140, 140), 1, 8e-16),
    "damped cosine": (
        "damped_cosine",
        lambda z: 2**z.real * mp.cospi(z.imag),
        -magnitudes(-3, 2) + 1j * signed(-3, 6),
        1,
        4e-16,
    ),
    "normal_cdf": ("normal_cdf", lambda z: mp.ncdf(z.real), signed(-3, 1.7), 1, 4e-16),
    "root": ("right_root", mp.sqrt, on_the_right(-150, 150), 0, 8e-16),
    "inverse modulus": ("half_inverse_modulus", lambda z: 0.5 / abs(z), on_the_right(-150, 150), 0, 4e-16),
}


@pytest.mark.parametrize("case", CASES)
def test_errors(build, case):
    name, exact, arguments, least, limit = CASES[case]
    with mp.workdps(50):
        for z in arguments.astype(complex).tolist():
            expected = exact(mp.mpc(z))
            assert abs(kernels().elementary(name, z.real, z.imag) - expected) <= limit * max(abs(expected), least), z


@pytest.mark.parametrize("name", ["exp", "cexpm1", "clog1p", "normal_cdf", "right_root"])
def test_nan_stays_visible(build, name):
    assert np.isnan(kernels().elementary(name, math.nan, 0.5))
