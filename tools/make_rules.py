"""Compute the exponentially fitted Gauss-Laguerre rules that the kernels ship with.

    python -m tools.make_rules [NODES ...]

For a frequency ω, the rule of N nodes integrates x^k e^{-x} e^{±iωx} over (0, ∞) exactly for every k < N
(Conte, Ixaru, Paternoster and Santomauro 2014). With P the monic polynomial on the nodes and

    U_j = ∫ P(x)/(x − x_j) e^{(iω − 1)x} dx,

interpolation gives node j the weight U_j e^{(1 − iω)x_j}/P′(x_j). The rule serves −ω too when that is real,
so the nodes solve Im(U_j e^{−iωx_j}) = 0. They are followed from Laguerre's at ω = 0 in small steps.

Each file holds an array [frequency, (node, weight), N]; the weights include e^x.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from flint import acb, acb_poly, arb, arb_mat, arb_poly, ctx

from hestonbatch._kernels.rules import FOLDER, FREQUENCIES, SIZES

BITS_PER_NODE = 19  # the moments k!/(1 − iω)^{k+1} cancel by about this much
SETTLED = 1e-24  # relative size of the last correction
MAX_ITERATIONS = 200
HISTORY = 12  # solutions that the next guess is extrapolated from


def precision(size: int) -> int:
    return max(400, BITS_PER_NODE * size)


def laguerre_rule(size: int) -> tuple[list[arb], list[arb]]:
    polynomial = arb_poly([arb((-1) ** k * math.comb(size, k)) / math.factorial(k) for k in range(size + 1)])
    slope = polynomial.derivative()
    nodes = [arb(float(x)) for x in np.polynomial.laguerre.laggauss(size)[0]]
    for _ in range(8):  # Newton's method doubles some 40 right bits each time
        nodes = [(x - polynomial(x) / slope(x)).mid() for x in nodes]
    return nodes, [x.exp() / (x * slope(x) ** 2) for x in nodes]


class Equations:
    """The conditions on the nodes at one frequency, evaluated at trial nodes."""

    def __init__(self, nodes: Sequence[arb], omega: float) -> None:
        size = len(nodes)
        self.nodes, self.omega = nodes, arb(omega)
        self.decay = acb(1, -omega)
        polynomial = arb_poly.from_roots(nodes)
        self.slope = polynomial.derivative()
        moments = [math.factorial(k) / self.decay ** (k + 1) for k in range(size)]
        # Q(y) = ∫ (P(x) − P(y))/(x − y) e^{(iω − 1)x} dx is a polynomial in y, and U_j = Q(x_j).
        self.q = acb_poly((acb_poly(polynomial) * acb_poly(moments[::-1])).coeffs()[size:])
        self.u = [self.q(acb(x)).mid() for x in nodes]
        self.phases = [acb(0, -self.omega * x).exp() for x in nodes]

    def weights(self) -> list[arb]:
        terms = zip(self.nodes, self.u, self.phases, strict=True)
        return [(u * phase).real * x.exp() / self.slope(x) for x, u, phase in terms]

    def correction(self, newton: bool) -> list[arb]:
        """The step towards the solution.

        Newton's diagonal has a tiny basin for ω < 2. The other one, ∫ P(x) sin ω(x − x_j)/(x − x_j)² e^{-x} dx,
        comes from Hermite interpolation; it converges from much further away, though only linearly.
        """
        q_slope = self.q.derivative()
        rows = []
        for j, (x, u, phase) in enumerate(zip(self.nodes, self.u, self.phases, strict=True)):
            if newton:
                diagonal = self.omega * (u * phase).real
            else:
                sinc = (-x).exp() * (arb.pi() + (-x * self.decay).expint(1).imag)
                diagonal = (q_slope(acb(x)) * phase).imag + self.slope(x) * sinc
            others = enumerate(zip(self.nodes, self.u, strict=True))
            rows.append([diagonal if k == j else ((v - u) * phase).imag / (y - x) for k, (y, v) in others])
        residuals = arb_mat([[(u * phase).imag] for u, phase in zip(self.u, self.phases, strict=True)])
        return [step.mid() for step in arb_mat(rows).mid().solve(residuals.mid(), algorithm="approx").entries()]


def fitted_rule(guess: Sequence[arb], omega: float) -> tuple[list[arb], list[arb]]:
    nodes, newton, previous = list(guess), False, math.inf
    for iteration in range(MAX_ITERATIONS):
        steps = Equations(nodes, omega).correction(newton)
        nodes = [(x + step).mid() for x, step in zip(nodes, steps, strict=True)]
        change = max(abs(float(step / x)) for x, step in zip(nodes, steps, strict=True))
        if change < SETTLED:
            return nodes, Equations(nodes, omega).weights()
        newton = newton or (iteration >= 5 and change > previous / 50)
        previous = change
    raise ArithmeticError(f"the {len(nodes)}-node rule did not converge at ω = {omega}")


def extrapolate(history: Sequence[tuple[float, list[arb]]], omega: float) -> list[arb]:
    """Lagrange's extrapolation of earlier solutions, in asinh ω."""
    target, places = arb(omega).asinh(), [arb(earlier).asinh() for earlier, _ in history]
    factors = [math.prod((target - q) / (p - q) for q in places if q is not p) for p in places]
    paths = zip(*(nodes for _, nodes in history), strict=True)
    return [sum(factor * x for factor, x in zip(factors, path, strict=True)).mid() for path in paths]


def rules(size: int) -> Iterator[np.ndarray]:
    """The rule at each of FREQUENCIES in turn."""
    ctx.prec = precision(size)
    nodes, weights = laguerre_rule(size)
    history = [(0.0, nodes)]
    yield np.array([nodes, weights], dtype=float)
    for low, high in pairwise(FREQUENCIES.tolist()):
        steps = math.ceil((high - low) / max(0.02, 0.031 * low))
        for omega in np.linspace(low, high, steps + 1)[1:].tolist():
            nodes, weights = fitted_rule(extrapolate(history[-HISTORY:], omega), omega)
            history.append((omega, nodes))
        yield np.array([nodes, weights], dtype=float)


def main() -> None:
    for size in [int(argument) for argument in sys.argv[1:]] or SIZES:
        path = Path(FOLDER, f"laguerre{size}.npy")
        np.save(path, np.stack(list(rules(size))).astype("<f8"))
        print(f"wrote {path.name}")


if __name__ == "__main__":
    main()
