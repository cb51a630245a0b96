"""`price_arrays`: the pricer for numpy users."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hestonbatch._declarations.inputs import CALL, INPUTS, MODEL, OPTION_TYPES, PUT
from hestonbatch._errors import InputError
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.methods import Method
from hestonbatch._pricing.names import BRANCH_LABELS, GREEKS, METHOD_LABELS, STATUS_LABELS
from hestonbatch._pricing.rows import Codes, Floats, Mask, Messages, Priced, Rows
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings

Texts = NDArray[np.object_]


class PricedArrays:
    """One array for each output column, in the shape that the inputs broadcast to.

    Null is NaN among numbers and None among text. The greeks exist only if they were asked for.
    """

    __module__ = "hestonbatch"

    delta: Floats
    gamma: Floats
    dual_delta: Floats
    vega: Floats
    vanna: Floats
    volga: Floats
    time_decay: Floats
    rate_rho: Floats
    dividend_rho: Floats
    d_v0: Floats
    d_kappa: Floats
    d_theta: Floats
    d_sigma: Floats
    d_rho: Floats
    implied_vol: Floats

    def __init__(self, priced: Priced, shape: tuple[int, ...]) -> None:
        self._priced, self._shape = priced, shape
        self.price = priced.price.reshape(shape)
        self.value = priced.value.reshape(shape)
        self.error_estimate = priced.error_estimate.reshape(shape)
        self.control_variate_vol = priced.control_variate_vol.reshape(shape)
        self.frequency = priced.frequency.reshape(shape)
        self.scaling = priced.scaling.reshape(shape)
        for name, values in priced.greeks.items():
            setattr(self, name, values.reshape(shape))

    # Text is made when it is first read, since many callers never do.

    @cached_property
    def status(self) -> Texts:
        return self._decode(self._priced.status, STATUS_LABELS)

    @cached_property
    def message(self) -> Texts:
        return self._priced.message.to_array().reshape(self._shape)

    @cached_property
    def method(self) -> Texts:
        return self._decode(self._priced.method, METHOD_LABELS)

    @cached_property
    def chf_branch(self) -> Texts:
        return self._decode(self._priced.chf_branch, BRANCH_LABELS)

    @cached_property
    def evaluations(self) -> NDArray[np.int32]:
        """0 where a row was not priced."""
        return np.maximum(self._priced.evaluations, 0).reshape(self._shape)

    def _decode(self, codes: Codes, labels: Sequence[str]) -> Texts:
        return np.array([*labels, None], object)[codes].reshape(self._shape)

    def __getattr__(self, name: str) -> Any:
        hint = ": pass greeks=True to get it" if name in GREEKS else ""
        raise AttributeError(f"these results have no {name!r}{hint}")

    def __repr__(self) -> str:
        return f"PricedArrays(price={self.price!r}, status={self.status!r}, ...)"


def price_arrays(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    spot: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    dividend_yield: ArrayLike | None = None,
    forward: ArrayLike | None = None,
    discount_factor: ArrayLike | None = None,
    vol_risk_premium: ArrayLike | None = None,
    quantity: ArrayLike | None = None,
    multiplier: ArrayLike | None = None,
    greeks: bool = False,
    method: str | Method = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    relative_tolerance: float | None = None,
    threads: int | None = None,
) -> PricedArrays:
    """Price European options given as arrays or scalars, which are broadcast together.

    Give `spot` and `rate` (and `dividend_yield`, 0 by default), or `forward` with `discount_factor` or `rate`.
    A bad element gets a status and a message; a missing or non-numeric argument raises InputError.
    """
    settings = Settings.of(
        method=method, tolerance=tolerance, relative_tolerance=relative_tolerance, greeks=greeks, threads=threads
    )
    given = {"strike": strike, "maturity": maturity, "v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma}
    given |= {"rho": rho} | market_inputs(spot, rate, dividend_yield, forward, discount_factor)
    optional = {"vol_risk_premium": vol_risk_premium, "quantity": quantity, "multiplier": multiplier}
    given |= {name: values for name, values in optional.items() if values is not None}

    types = np.asarray(option_type)
    if isinstance(option_type, np.ma.MaskedArray) and types.dtype.kind in "USOT":
        types = np.where(option_type.mask, np.array(None), types.astype(str) if types.dtype.kind == "S" else types)
    arrays = {name: as_numbers(name, values) for name, values in given.items()}
    shape = common_shape({"option_type": types} | arrays)
    codes, rejected = _parse_types(types, shape)
    numbers = {name: flatten(values, shape) for name, values in arrays.items()}
    one_model = not any(arrays[name].ndim for name in (*MODEL, "vol_risk_premium") if name in arrays)
    return PricedArrays(price_rows(Rows(codes, numbers, rejected, shared_models=one_model), settings), shape)


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """An argument as floating point, with NaN for None and for masked elements."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from None
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def common_shape(arrays: Mapping[str, NDArray[Any]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items() if values.shape)
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def flatten(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """One element for each of the shape's. A scalar is not copied."""
    return np.broadcast_to(values, shape).reshape(-1)


def market_inputs(
    spot: ArrayLike | None,
    rate: ArrayLike | None,
    dividend_yield: ArrayLike | None,
    forward: ArrayLike | None,
    discount_factor: ArrayLike | None,
) -> dict[str, ArrayLike]:
    if forward is not None and discount_factor is not None:
        return {"forward": forward, "discount_factor": discount_factor}
    if forward is not None and rate is not None:
        return {"forward": forward, "rate": rate}
    if spot is not None and rate is not None and forward is None:
        return {"spot": spot, "rate": rate, "dividend_yield": 0.0 if dividend_yield is None else dividend_yield}
    raise InputError("give spot and rate, or forward with discount_factor or rate")


def _parse_types(types: NDArray[Any], shape: tuple[int, ...]) -> tuple[Codes, Messages | None]:
    """The code of each element of the shape, and messages for those that have none."""
    if types.size and types.dtype.kind not in "USOT":
        raise InputError(f"option_type must be text such as 'call' or 'put': its type is {types.dtype}")
    flat = types.reshape(-1)
    is_call = _equals(flat, "call")
    codes = np.where(is_call, np.int8(CALL), np.int8(PUT))
    others = np.flatnonzero(~(is_call | _equals(flat, "put")))
    words = (flat[others].astype(str) if flat.dtype.kind == "S" else flat[others]).tolist()
    meanings = {word: OPTION_TYPES.get(str(word).strip().lower()) for word in set(words)}
    codes[others] = [meanings[word] or 0 for word in words]

    rejected = None
    if texts := {word: _type_fault(word) for word, meaning in meanings.items() if meaning is None}:
        faults = np.full(types.shape, None, object)
        faults.flat[others] = list(map(texts.get, words))
        faults = flatten(faults, shape)
        rows = np.flatnonzero(faults)
        rejected = Messages(len(faults))
        rejected.add(rows, faults[rows])
    return flatten(codes.reshape(types.shape), shape), rejected


def _type_fault(word: object) -> str:
    is_null = word is None or str(word) in ("nan", "<NA>")
    return f"option_type is {'missing' if is_null else repr(word)}: {INPUTS['option_type'].words.rule}"


def _equals(texts: NDArray[Any], word: str) -> Mask:
    if texts.dtype == np.dtype("U4") and texts.flags.c_contiguous:
        # The type of an array of "call" and "put". Two integer comparisons are several times faster than numpy's.
        halves, wanted = texts.view(np.uint64), np.array([word], "U4").view(np.uint64)
        result: Mask = (halves[0::2] == wanted[0]) & (halves[1::2] == wanted[1])
        return result
    try:
        return np.asarray(texts == word, np.bool_)
    except TypeError:  # pandas's NA is neither equal nor unequal
        return np.zeros(texts.shape, np.bool_)
