"""Rows share their solves, yet no bit of a row's result depends on the others, or on what is remembered."""

from concurrent.futures import CancelledError

import numpy as np
import pytest

from hestonbatch._pricing.chain_memory import ChainMemory
from hestonbatch._pricing.names import Status
from tests.american.cases import HOUR, PUT, american, columns_of, joined, take, with_quarterly_dividends
from tools import draws

FIELDS = ("price", "early_exercise_premium", "error_estimate", "status", "method")


def listed_book(strikes):
    """Both sides of three models. Each has chains with a yield, and chains with cash dividends."""
    random = np.random.default_rng(0)
    models = columns_of(draws.draw("desk", 3, seed=1), maturity=[0.1, 0.3, 0.6], rate=0.04)
    paying = with_quarterly_dividends(models, seed=2)
    yielding = paying | {"dividend_yield": models["dividend_yield"], "amounts": 0 * paying["amounts"]}
    book = take(joined(paying, yielding), np.repeat(np.arange(6), strikes))
    size = len(book["spot"])
    strike = book["spot"] * np.exp(random.normal(0, 0.15, size))
    return book | {"option_type": random.choice(["call", "put"], size), "strike": strike}


BOOK = listed_book(strikes=8)
SIZE = len(BOOK["spot"])


@pytest.fixture(scope="module")
def expected():
    priced = american(BOOK, greeks=True)
    assert np.all(priced.status == Status.OK)
    assert np.count_nonzero(priced.early_exercise_premium) > SIZE / 2
    return priced


def assert_same_bits(found, expected, rows=slice(None)):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name)[rows], name)
    for name, values in found.greeks.items():
        np.testing.assert_array_equal(values, expected.greeks[name][rows], name)


def test_the_price_is_the_same_without_greeks(expected):
    assert_same_bits(american(BOOK), expected)


@pytest.mark.parametrize("threads", [1, 4])
def test_order_and_threads(expected, threads):
    order = np.random.default_rng(threads).permutation(np.tile(np.arange(SIZE), 2))
    assert_same_bits(american(take(BOOK, order), greeks=True, threads=threads), expected, order)


def test_each_row_alone(expected):
    for row in range(0, SIZE, 5):
        assert_same_bits(american(take(BOOK, [row]), greeks=True), expected, [row])


@pytest.mark.parametrize("chunk_rows", [1, 7])
def test_chunks_that_share_a_memory(expected, chunk_rows):
    memory = ChainMemory()
    order = np.random.default_rng(chunk_rows).permutation(SIZE)
    for number, rows in enumerate(np.array_split(order, SIZE // chunk_rows)):
        assert_same_bits(american(take(BOOK, rows), greeks=number % 2 == 1, memory=memory), expected, rows)
    assert 0 < len(memory.chains) <= 12


def test_a_memory_of_other_strikes_and_tolerances(expected):
    """Far strikes leave wider grids in it, and a tighter tolerance finer ones."""
    memory = ChainMemory()
    american(BOOK, 3e-5, memory=memory)
    for factor in (0.01, 100):
        american(take(BOOK | {"strike": factor * BOOK["strike"]}, slice(None, None, 4)), memory=memory)
    assert_same_bits(american(BOOK, greeks=True, memory=memory), expected)


@pytest.mark.parametrize("most", [0, 100_000])
def test_a_memory_that_is_trimmed_all_the_time(expected, most):
    memory = ChainMemory(most, between_trims=0)
    order = np.random.default_rng(most).permutation(SIZE)
    assert_same_bits(american(take(BOOK, order), greeks=True, threads=3, memory=memory), expected, order)
    assert sum(chain.size for chain in memory.chains.values()) <= most


@pytest.mark.parametrize(
    "name", ["maturity", "rate", "dividend_yield", "v0", "kappa", "theta", "sigma", "rho", "ex_times", "amounts"]
)
def test_rows_that_differ_in_one_input_are_not_taken_for_one_chain(name):
    row = columns_of(take(BOOK, [8]), option_type="put", strike=BOOK["spot"][8], dividend_yield=0.01)
    other = row | {name: 1.01 * row[name]}
    together = american(joined(row, other))
    assert together.early_exercise_premium[0] != together.early_exercise_premium[1]
    assert_same_bits(american(row), together, [0])
    assert_same_bits(american(other), together, [1])


def test_a_solve_whose_first_step_is_as_long_as_the_last_of_the_solve_before():
    """With an ex-date at an eighth of the maturity, level 4 begins with the step that ended level 2.

    It must still factorise that step for itself. An ex-date that is a minute later gives the same price.
    """
    priced = american(columns_of(PUT, maturity=[1.0, 1.0], ex_times=[[0.125], [0.125 + HOUR / 60]], amounts=[1.0]))
    assert np.all(priced.status == Status.OK)
    assert priced.price[0] == pytest.approx(priced.price[1], abs=1e-4)
    assert priced.error_estimate[0] == pytest.approx(priced.error_estimate[1], rel=0.05)


@pytest.mark.parametrize("nudge", [1e-8, -1e-8])
def test_two_steps_that_are_equal_only_as_floats_give_the_same_bits_with_a_shared_opening(nudge):
    """At 12/143 of the maturity before expiry, the step that ends the opening is as long as the one after it."""
    ex_time = 1 - 12 / 143 * (1 + nudge)
    rows = columns_of(PUT, maturity=1.0, strike=[80.0, 90.0, 100.0, 110.0, 120.0], ex_times=[ex_time], amounts=[1.5])
    together = american(rows)
    for row in range(5):
        assert_same_bits(american(take(rows, [row])), together, [row])


def test_invalid_neighbours(expected):
    rows = np.arange(0, SIZE, 3)
    broken = columns_of(take(BOOK, rows), sigma=np.nan)
    priced = american(joined(broken, take(BOOK, rows)))
    assert np.all(priced.status[: len(rows)] == Status.INVALID)
    np.testing.assert_array_equal(priced.price[len(rows) :], expected.price[rows])


def test_an_abandoned_memory_stops_the_solver():
    memory = ChainMemory()
    memory.abandon()
    with pytest.raises(CancelledError):
        american(columns_of(PUT, v0=np.linspace(0.04, 0.05, 100)), memory=memory)
    assert 0 < len(memory.chains) < 100
