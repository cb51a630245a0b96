"""The contour's tables: their bound, who is sent to them, and that keeping them changes no bit."""

from dataclasses import fields, replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import price_arrays
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.names import GREEKS
from hestonbatch._pricing.settings import Settings
from hestonbatch._pricing.table_memory import TableMemory
from tests import reference
from tests.pricing.cases import TOLERANCE, USUAL, mixed, rows_from, without, without_tables
from tools import draws, traps
from tools.listed import VALUATION_DATE, Listed

SMALLEST_MEMORY = 1 << 17  # two pages, or some 70 tables


@pytest.mark.parametrize("kind", traps.KINDS)
def test_rows_made_to_fool_the_bound_are_within_it(build, kind):
    columns = traps.draw(kind, 3000, seed=1)
    scale, yardstick = draws.scale(columns), without_tables(columns)
    for tolerance in (TOLERANCE, 1e-8, 1e-5):
        result = price_arrays(**columns, method="contour", tolerance=tolerance)
        assert set(result.status) == {"ok"}
        assert np.all(abs(result.price - yardstick.price) <= result.error_estimate + yardstick.error_estimate)
        assert np.all(result.error_estimate <= tolerance * scale)


@pytest.mark.parametrize("kind", traps.KINDS)
def test_such_rows_against_multiprecision(kind):
    columns = traps.draw(kind, 15, seed=2)
    expected = [float(reference.price(**row)) for row in draws.rows_of(columns)]
    result = price_arrays(**columns, method="contour")
    assert np.all(abs(result.price - expected) <= result.error_estimate)


@pytest.mark.parametrize("kind", ["market", "wide", "peak", "explosion"])
def test_greeks_from_tables_agree_with_those_from_halving(build, kind):
    columns = (draws if kind in draws.KINDS else traps).draw(kind, 1500, seed=3)
    ours, theirs = price_arrays(**columns, method="contour", greeks=True), without_tables(columns, greeks=True)
    scale, spot, deviation = draws.scale(columns), columns["spot"], np.sqrt(draws.mean_variance(columns))
    units = {"delta": spot, "gamma": spot**2 * deviation, "vega": np.sqrt(columns["v0"]), "d_rho": 1}
    units |= {"time_decay": columns["maturity"], "d_kappa": columns["kappa"], "d_sigma": columns["sigma"]}
    assert set(ours.status) == {"ok"}
    assert ours.evaluations.mean() < 0.5 * theirs.evaluations.mean()
    for name, unit in units.items():
        expected = theirs.greeks[name]
        assert np.all(abs(getattr(ours, name) - expected) <= 1e-10 * (abs(expected) + scale / unit)), name


def test_real_models_take_few_nodes_and_a_looser_tolerance_fewer(build):
    columns = draws.draw("market", 2000, seed=4)
    default, loose = (price_arrays(**columns, method="contour", tolerance=t).evaluations for t in (TOLERANCE, 1e-8))
    assert default.mean() < 45
    assert loose.mean() < 0.65 * default.mean()


def test_a_model_without_a_table_is_priced_by_halving(build):
    row = USUAL | {"rho": -1.0}  # φ grows wherever this side's contour could bend
    result = price_arrays(**row)
    assert (result.method, result.status) == ("contour", "ok")
    assert result.evaluations > 100
    assert abs(result.price - float(reference.price(**row))) <= result.error_estimate


def test_auto_goes_by_where_the_model_comes_from():
    assert price_arrays(**USUAL).method == "contour"
    assert price_arrays(**USUAL | {"v0": [0.04]}).method == "exp-fitted"
    assert set(price_arrays(**USUAL | {"v0": [0.04] * 500}).method) == {"exp-fitted"}
    assert price_arrays(**USUAL, method="exp-fitted").method == "exp-fitted"
    assert price_arrays(**USUAL | {"sigma": 0.0}).method == "closed-form"
    assert price_arrays(**USUAL | {"sigma": 1e-7}).chf_branch == "taylor"

    def method(from_market, **options):
        market = pa.Table.from_pylist([{"underlying": "A"} | {name: USUAL[name] for name in from_market}])
        book = pa.Table.from_pylist([{"underlying": "A"} | without(USUAL, *from_market)])
        return hestonbatch.price(book, market=market, **options)["method"][0].as_py()

    model = ("v0", "kappa", "theta", "sigma", "rho")
    assert method(model) == "contour"
    assert method(model[1:]) == method(["spot"]) == method(model, method="exp-fitted") == "exp-fitted"


def bits(priced, rows=slice(None)):
    columns = []
    for field in fields(priced):
        if field.name != "faults":
            held = getattr(priced, field.name)
            columns += held.values() if isinstance(held, dict) else [held]
    return [values[rows].tobytes() for values in columns]


@pytest.mark.parametrize("greeks", [False, True])
@pytest.mark.parametrize("method", ["contour", "auto"])
def test_no_bit_depends_on_whether_a_table_is_new_kept_or_evicted(build, method, greeks):
    listed = Listed(20)  # 480 tables
    priced = hestonbatch.price(listed.positions(5000), market=listed.market(), valuation_date=VALUATION_DATE)
    columns = {name: priced[name].to_numpy() for name in USUAL}
    columns["rho"] = np.where(np.arange(5000) % 500 == 0, 1.0, columns["rho"])  # some have no table

    def price(rows=slice(None), memory=None, threads=1):
        settings = Settings.of(method=method, greeks=greeks, threads=threads)
        some = rows_from({name: values[rows] for name, values in columns.items()})
        return price_rows(some, replace(settings, tables=memory or settings.tables))

    kept, small = TableMemory(1 << 24), TableMemory(SMALLEST_MEMORY)
    first = price(memory=kept)
    assert len(first.greeks) == len(GREEKS) * greeks
    assert bits(price(memory=kept)) == bits(first)
    assert bits(price(memory=small)) == bits(first)
    assert bits(price(memory=small, threads=3)) == bits(first)
    shuffled = np.random.default_rng(0).permutation(5000)
    assert bits(price(shuffled, small)) == bits(first, shuffled)
    for row in range(0, 5000, 250):
        assert bits(price([row])) == bits(first, [row])


@pytest.mark.parametrize("greeks", [False, True])
def test_no_bit_depends_on_the_gaps_that_invalid_rows_leave(build, greeks):
    """Adjacent rows are copied in runs, and the others one by one. Only some rows' greeks ask for a survey."""
    columns = mixed(60, seed=8)
    settings = Settings.of(method="contour", greeks=greeks, threads=1)
    whole = price_rows(rows_from(columns), settings)
    is_kept = np.arange(len(whole.price)) % 97 != 0
    with_gaps = price_rows(rows_from(columns | {"spot": np.where(is_kept, columns["spot"], np.nan)}), settings)
    assert np.isnan(with_gaps.price[~is_kept]).all()
    assert bits(with_gaps, is_kept) == bits(whole, is_kept)


def test_the_contour_gives_arrays_of_null_diagnostics_that_can_be_written():
    result = price_arrays(**USUAL | {"strike": [90.0, 110.0]}, method="contour")
    assert np.isnan([result.control_variate_vol, result.frequency, result.scaling]).all()
    result.frequency[0] = 1.0
    assert np.isnan([result.frequency[1], *result.scaling]).all()


def test_tables_of_different_tolerances_can_share_memory():
    rows, memory = rows_from(draws.draw("market", 50, seed=5)), TableMemory(1 << 20)
    for tolerance in (1e-5, TOLERANCE):
        settings = Settings.of(method="contour", tolerance=tolerance, threads=1)
        assert bits(price_rows(rows, replace(settings, tables=memory))) == bits(price_rows(rows, settings))


def test_tables_are_kept_from_one_call_to_the_next():
    rows = rows_from(draws.draw("market", 50, seed=6))
    settings = Settings.of(method="contour", threads=1)

    def written():
        price_rows(rows, settings)
        with settings.tables.borrowed(is_large=True) as block:
            return bytes(block)

    first = written()
    assert first.strip(b"\0")
    assert written() == first  # a table that was built again would be written again, further on


def test_a_listed_book_in_chunks_and_on_threads(tmp_path):
    listed, source = Listed(10), tmp_path / "book.parquet"
    pq.write_table(listed.positions(4000), source)
    options = {"market": listed.market(), "valuation_date": VALUATION_DATE, "greeks": True}
    whole = hestonbatch.run(source, tmp_path / "whole.parquet", threads=1, **options)
    pieces = hestonbatch.run(source, tmp_path / "pieces.parquet", threads=3, chunk_rows=333, **options)
    assert whole.method_counts == {"contour": 4000}
    assert pq.read_table(whole.output).equals(pq.read_table(pieces.output))


@pytest.mark.parametrize("tolerance", [2e-14, 1e-13])
def test_a_variance_that_grows_fast_and_hardly_swings(tolerance):
    """Beside the pole, Gatheral's form would lose three digits. The price is from a multiprecision integration."""
    terms = {"option_type": "call", "spot": 1, "strike": 1.0022859583053751, "maturity": 29.321109850505497, "rate": 0}
    model = {"v0": 6.988841411866143e-05, "kappa": 0.00037373370782941954, "theta": 57.62704293720059}
    model |= {"sigma": 0.0025936987928650056, "rho": 0.9674045150834764}
    priced = price_arrays(**terms, **model, method="contour", tolerance=tolerance)
    assert priced.status == "ok"
    assert abs(priced.price - 0.8733593584918218) <= priced.error_estimate
