"""The shipped quadrature rules, and the generated sources."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from flint import arb, ctx

from hestonbatch._kernels.rules import FREQUENCIES, SIZES, load
from tools import make_polynomials, make_rules, make_taylor


@pytest.mark.parametrize("size", SIZES)
def test_every_rule_is_exact_for_what_it_is_fitted_to(size):
    assert load(size).shape == (len(FREQUENCIES), 2, size)
    for omega, (x, weights) in zip(FREQUENCIES, load(size), strict=True):
        powers = np.arange(size if omega else 2 * size)[:, None]
        log_factorials = np.array([[math.lgamma(k + 1)] for k in powers[:, 0]])
        terms = weights * np.exp(powers * np.log(x) - log_factorials - (1 - 1j * omega) * x)
        exact = (1 - 1j * omega) ** -(powers[:, 0] + 1.0)
        # The exponents reach 700, and their rounding bounds what doubles can show.
        assert np.all(abs(terms.sum(axis=1) - exact) <= 3e-13 * abs(terms).sum(axis=1)), omega


@pytest.mark.parametrize("size", SIZES)
def test_low_moments_are_exact_to_rounding(size):
    with mp.workdps(30):
        for omega, (nodes, weights) in list(zip(FREQUENCIES, load(size), strict=True))[::9]:
            rate = mp.mpc(1, -omega)
            total = sum(mp.mpf(weight) * mp.exp(-rate * x) for x, weight in zip(nodes, weights, strict=True))
            assert abs(total - 1 / rate) < 1e-15


@pytest.mark.parametrize("size", SIZES)
def test_the_generator_gives_the_first_rules_again(size):
    with ctx.workprec(ctx.prec):
        np.testing.assert_array_equal(list(itertools.islice(make_rules.rules(size), 2)), load(size)[:2])


@pytest.mark.parametrize(("size", "index"), [(48, 30), (64, 50), (64, 72)])
def test_the_generator_returns_to_later_rules_from_nearby(size, index):
    rule = load(size)[index]
    with ctx.workprec(make_rules.precision(size)):
        guess = [arb(x * (1 + 1e-12)) for x in rule[0].tolist()]
        np.testing.assert_array_equal(np.array(make_rules.fitted_rule(guess, FREQUENCIES[index].item()), float), rule)


@pytest.mark.parametrize("script", [make_polynomials, make_taylor])
def test_generated_sources_are_current(script):
    assert script.TARGET.read_text(encoding="utf-8") == script.source()
