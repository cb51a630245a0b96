"""Value at risk and expected shortfall of equally likely scenarios. Importing this costs nothing."""

import math
from collections.abc import Sequence
from fractions import Fraction


class Tail:
    """The worst 1 − p of n scenarios, which is m = n (1 − p) of them and seldom a whole number."""

    def __init__(self, scenarios: int, confidence: float) -> None:
        # As the decimal that was typed: in floats, 10 × (1 − 0.9) is less than 1.
        share = 1 - Fraction(repr(confidence))
        self.scenarios, self.percent = scenarios, f"{float(100 * (1 - share)):.15g}%"
        self.size = scenarios * share
        self.rank = math.floor(self.size) + 1
        """Of the value at risk among the losses, where the worst is 1."""
        self.needed = math.ceil(1 / share)
        """The fewest scenarios of which the tail holds a whole one."""

    def measures(self, losses: Sequence[float]) -> tuple[float, float]:
        """Value at risk and expected shortfall, from the losses in descending order.

        The first is the least loss that a share p of the scenarios do not exceed. The second is the mean over the
        tail, of which the scenario at the value at risk fills what the worse ones leave.
        """
        *worse, at_risk = losses[: self.rank]
        if not all(map(math.isfinite, losses[: self.rank])):
            return at_risk, sum(worse, at_risk)
        total = sum(map(Fraction, worse), (self.size - len(worse)) * Fraction(at_risk))
        return at_risk, float(total / self.size)

    def weights(self) -> list[float]:
        """Of the worst scenarios in the expected shortfall."""
        return [float(1 / self.size)] * (self.rank - 1) + [float(1 - (self.rank - 1) / self.size)]

    def convention(self) -> str:
        tail = f"of the worst {float(self.size):,.10g} of them" if self.size > 1 else "in the worst of them"
        return (
            f"Scenarios are equally likely, and losses are positive. Value at risk is the lower {self.percent} "
            f"quantile of the loss, without interpolation: number {self.rank:,} of {self.scenarios:,} from the worst. "
            f"Expected shortfall is the mean loss {tail}."
        )

    def caveat(self) -> str | None:
        if self.scenarios >= self.needed:
            return None
        return (
            f"Too few scenarios for {self.percent} confidence: {self.scenarios:,}, where it takes at least "
            f"{self.needed:,}. Both figures are just the worst loss, and may understate the risk."
        )
