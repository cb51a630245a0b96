"""Some positions of one day: the inputs that they were priced with, and the results that their run stored."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Codes, Floats, Mask
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._pricing.names import NULL_CODE, Status
from hestonbatch._pricing.rows import Rows


@dataclass(frozen=True, kw_only=True)
class Positions:
    """Once the two days are joined, each has a row for every key. That of a key which it lacks is null throughout."""

    rows: Rows
    price: Floats
    value: Floats
    mark: Floats
    """The market's price of one unit, or NaN."""
    status: Codes
    """The `Status` that the run gave each row, or `NULL_CODE`."""
    message: pa.Array
    underlying: pa.Array
    currency: pa.Array
    valuation_day: Floats
    """In days since 1970. It is NaN where it is not known."""

    def __len__(self) -> int:
        return len(self.status)

    def are_absent(self) -> Mask:
        are_absent: Mask = self.status == NULL_CODE
        return are_absent

    def have_status(self, status: Status) -> Mask:
        have_status: Mask = self.status == status
        return have_status

    def are_live(self) -> Mask:
        """Return the rows that have a price and have not expired."""
        return self.have_status(Status.OK) | self.have_status(Status.INACCURATE)

    @np.errstate(all="ignore")  # invalid rows may hold anything
    def by_forward_and_discount_factor(self) -> "Positions":
        """Return the same positions, with their forwards given in the form that all the others reduce to."""
        if self.rows.form is ForwardForm.FORWARD_AND_DISCOUNT_FACTOR:
            return self
        rows = self.rows.without_unneeded()
        discount_factor = rows.discount_factor()
        forward = rows.prepaid_forward() / discount_factor if rows.form.has_spot else rows.level()
        others = {name: values for name, values in self.rows.numbers.items() if name not in rows.form.inputs}
        numbers = others | {"forward": forward, "discount_factor": discount_factor}
        return replace(self, rows=replace(self.rows, numbers=numbers, dividends=None))


def with_fallback(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
