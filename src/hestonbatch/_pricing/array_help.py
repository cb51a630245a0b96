"""What the help says of the parameters of the calls that take arrays."""

from hestonbatch._declarations.help_text import column_help, keywords_help
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._pricing.settings import GreekOptions

MEANINGS = {name: column_help(column) for name, column in INPUTS.items()} | keywords_help(GreekOptions)

PRICES_EXAMPLE = """
model = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7}
calls = hestonbatch.price_arrays(option_type="call", spot=100, strike=[90, 100], maturity=1, rate=0.03, **model)
print(calls.price, calls.status)
"""

PROBABILITIES_MEANINGS = MEANINGS | {
    "method": "heston-1993, or its settings as a Heston1993",
    "tolerance": "the absolute error allowed in each probability",
}
PROBABILITIES_EXAMPLE = """
model = {"v0": 0.05, "kappa": 5, "theta": 0.05, "sigma": 0.5, "rho": -0.8}
found = hestonbatch.probabilities(spot=100, strike=100, maturity=0.5, rate=0.03, **model)
print(found.p1, found.p2)
"""

CHARACTERISTIC_MEANINGS = MEANINGS | {
    "z": "the real or complex points at which it is evaluated",
    "maturity": "the years to expiry; 0 or more",
}
CHARACTERISTIC_EXAMPLE = """
model = {"v0": 0.05, "kappa": 5, "theta": 0.05, "sigma": 0.5, "rho": -0.8}
print(hestonbatch.characteristic_function([1, 2 - 0.5j], maturity=0.5, **model))
"""
