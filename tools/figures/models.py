"""Parameter sets from the literature, as QuantLib's and PyFENG's tests and CharFuncPricing.jl quote them."""

PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")

LITERATURE = {
    "in 't Hout and Foulon, case 1": (0.04, 1.5, 0.04, 0.3, -0.9),
    "in 't Hout and Foulon, case 2": (0.12, 3.0, 0.12, 0.04, 0.6),
    "Ikonen and Toivanen": (0.0625, 5.0, 0.16, 0.9, 0.1),
    "Kahl and Jäckel 2005": (0.16, 1.0, 0.16, 2.0, -0.8),
    "Forde, Jacquier and Lee": (0.04, 1.15, 0.04, 0.2, -0.4),
    "Lewis 2019": (0.04, 4.0, 0.25, 1.0, -0.5),
    "Andersen 2008, case I": (0.04, 0.5, 0.04, 1.0, -0.9),
    "Andersen 2008, case II": (0.04, 0.3, 0.04, 0.9, -0.5),
    "Albrecher et al. 2007": (0.0175, 1.5768, 0.0398, 0.5751, -0.5711),
    "Broadie and Kaya 2006": (0.010201, 6.21, 0.019, 0.61, -0.7),
    "Le Floc'h, heavy tail": (0.0225, 0.1, 0.01, 2.0, 0.5),
    "Andersen and Lake 2018": (0.01, 0.1, 0.01, 2.0, 0.8),
}


def model(name: str) -> dict[str, float]:
    return dict(zip(PARAMETERS, LITERATURE[name], strict=True))
