"""The settings objects, and the rules that they call for."""

import dataclasses
import json
import pickle

import mpmath as mp
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import AndersenPiterbarg, Cos, ExpFitted, Heston1993, InputError
from hestonbatch._kernels import gauss
from tests.methods.support import FITTED, FIXED, HALF_YEAR, SELF_REFINING
from tools import draws


@pytest.mark.parametrize("method", [*SELF_REFINING, *FITTED, *FIXED], ids=repr)
def test_settings_are_values(method):
    assert pickle.loads(pickle.dumps(method)) == method
    assert eval(repr(method), {name: getattr(hestonbatch, name) for name in hestonbatch.__all__}) in {method}
    for field in dataclasses.fields(method):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(method, field.name, None)


def test_numpy_values_become_plain_ones():
    assert repr(Cos(terms=np.int64(200), width=np.float32(12))) == "Cos(terms=200, width=12.0)"
    assert repr(Heston1993(form=np.str_("original"))) == "Heston1993(form='original', nodes=None)"


@pytest.mark.parametrize(
    ("kind", "settings", "complaint"),
    [
        (Cos, {"terms": 0}, "Cos: terms must be None or a whole number from 2 to 1,000,000, not 0"),
        (Cos, {"terms": 200.0}, "terms must"),
        (Cos, {"terms": 10**30}, "terms must"),
        (Cos, {"width": 0}, "width must"),
        (Cos, {"width": float("nan")}, "width must"),
        (Cos, {"width": "12"}, "width must"),
        (Cos, {"width": True}, "width must"),
        (ExpFitted, {"nodes": 32}, "48 or 64"),
        (ExpFitted, {"nodes": None}, "48 or 64"),
        (ExpFitted, {"control_variate": "none"}, "one of 'matched', 'mean-variance', not 'none'"),
        (AndersenPiterbarg, {"rule": "romberg"}, "rule must be one of 'trapezoid'"),
        (AndersenPiterbarg, {"control_variate": None}, "control_variate must"),
        (AndersenPiterbarg, {"rule": "simpson", "nodes": 20}, "odd"),
        (AndersenPiterbarg, {"rule": "gauss-lobatto", "nodes": 20}, "adaptive"),
        (AndersenPiterbarg, {"rule": "gauss-laguerre", "nodes": 513}, "to 512"),
        (Heston1993, {"form": "gatheral"}, "form must"),
        (Heston1993, {"nodes": -1}, "nodes must"),
    ],
)
def test_bad_settings_are_refused(kind, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        kind(**settings)


@pytest.mark.parametrize("method", ["fft", Cos, None])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(InputError, match=r"method must be one of auto, .*heston-1993"):
        hestonbatch.price_arrays(option_type="call", **HALF_YEAR, method=method)


def test_a_run_records_the_settings(tmp_path):
    rows = draws.draw("desk", 20)
    pq.write_table(pa.table(rows), tmp_path / "book.parquet")
    summary = hestonbatch.run(tmp_path / "book.parquet", method=Cos(terms=200))
    output = pq.read_table(summary.output)
    assert json.dumps("Cos(terms=200, width=None)").encode() in b"".join(output.schema.metadata.values())
    assert output["price"].to_pylist() == hestonbatch.price_arrays(**rows, method=Cos(terms=200)).price.tolist()


@pytest.mark.parametrize("size", [2, 7, 32, 200, 512])
def test_laguerre_rules_agree_with_multiprecision(size):
    nodes, weights = gauss.laguerre(size)
    assert (np.diff(nodes) > 0).all()
    with mp.workdps(40):
        for at in {0, size // 3, size - 1}:
            x = mp.mpf(nodes[at])
            slope = -mp.laguerre(size - 1, 1, x)
            assert abs(mp.laguerre(size, 0, x) / slope) < 2e-15 * x  # Newton's step to the true node
            # e^x magnifies the rounding of x.
            assert weights[at] == pytest.approx(float(mp.exp(x) / (x * slope**2)), rel=2e-14 + 1e-15 * nodes[at], abs=0)


@pytest.mark.parametrize(("rule", "degree"), [(gauss.legendre, 31), (gauss.lobatto, 29)])
def test_the_panels_are_exact_to_their_degree(rule, degree):
    nodes, weights = rule(16)
    errors = [weights @ nodes**power - (power % 2 == 0) * 2 / (power + 1) for power in range(degree + 2)]
    assert np.abs(errors[:-1]).max() < 2e-15 < 1e-10 < abs(errors[-1])
