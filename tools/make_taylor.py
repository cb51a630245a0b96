"""Derive the coefficients of the characteristic function's expansion in the volatility of variance.

    python -m tools.make_taylor

In units where the maturity is 1, ln φ = v B(1) + a ∫₀¹ B, with B′ = −p/2 − (k − x)B + s²B²/2 and x = iρsz.
Powers of s separate this Riccati equation into linear ones,

    B = −(p/2)(b₀ + x b₁ + x² b₂ − s² p b₃/4) + O(s³),
    b₀′ + k b₀ = 1,   b₁′ + k b₁ = b₀,   b₂′ + k b₂ = b₁,   b₃′ + k b₃ = b₀²,

so each order needs W = v b(1) + a ∫₀¹ b. That of b₀ is the mean variance; this writes the other three.
The closed forms cancel for small k, where their power series take over.
"""

import sympy as sp

from tools import codegen

TARGET = codegen.KERNELS / "model" / "taylor_terms.pxd"
SERIES_TERMS = 22  # below k = 1 the first one left out is under 1e-16 of the sum
INDENT = " " * 8

k, t, inverse, decay = sp.symbols("k t inverse decay", positive=True)


def integral(integrand: sp.Expr) -> sp.Expr:
    """From 0 to t."""
    primitive = sum(sp.integrate(term, t) for term in sp.Add.make_args(sp.expand(integrand)))
    return sp.expand(primitive - primitive.subs(t, 0))


def response(forcing: sp.Expr) -> sp.Expr:
    """The solution of b′ + k b = forcing that starts at 0."""
    return sp.expand(sp.exp(-k * t) * integral(sp.exp(k * t) * forcing))


def closed_form(name: str, expression: sp.Expr) -> list[str]:
    polynomial = sp.Poly(sp.expand(expression.subs(sp.exp(-k), decay).subs(k, 1 / inverse)), inverse, decay)
    # Powers become products and fractions become floating point, as C needs them.
    terms = (" * ".join([repr(float(c))] + ["inverse"] * i + ["decay"] * j) for (i, j), c in polynomial.terms())
    return [f"{INDENT}{name} {'+=' if index else '='} {term}" for index, term in enumerate(terms)]


def series(name: str, expression: sp.Expr) -> list[str]:
    powers = range(SERIES_TERMS + 5)
    exponentials = {sp.exp(-n * k): sum((-n * k) ** j / sp.factorial(j) for j in powers) for n in (1, 2)}
    polynomial = sp.expand(expression.xreplace(exponentials))
    return codegen.horner(name, [float(polynomial.coeff(k, n)) for n in range(SERIES_TERMS)], "k", INDENT)


def function_source(name: str, b: sp.Expr) -> str:
    of_v, of_a = b.subs(t, 1), integral(b).subs(t, 1)
    return "\n".join(
        [
            f"cdef inline double {name}(double k, double v, double a) noexcept nogil:",
            "    cdef double of_v, of_a, inverse, decay",
            "    if k < 1:",
            *series("of_v", of_v),
            *series("of_a", of_a),
            "    else:",
            "        inverse, decay = 1 / k, exp(-k)",
            *closed_form("of_v", of_v),
            *closed_form("of_a", of_a),
            "    return v * of_v + a * of_a",
        ]
    )


def source() -> str:
    b0 = response(sp.Integer(1))
    b1 = response(b0)
    terms = {"skew_term": b1, "squared_skew_term": response(b1), "curvature_term": response(b0**2)}
    return codegen.source("make_taylor", "from libc.math cimport exp", map(function_source, terms, terms.values()))


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
