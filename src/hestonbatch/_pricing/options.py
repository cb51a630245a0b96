"""Translate settings into what the kernels take."""

from hestonbatch._kernels import rules
from hestonbatch._kernels.buffers import Options
from hestonbatch._pricing.names import METHOD_LABELS
from hestonbatch._pricing.settings import Settings

METHOD_CODES = {name: code for code, name in enumerate((*METHOD_LABELS, "auto"))}

# From this tolerance up, the fitted rule of these many nodes gives the price and the next one checks it.
# Each pair is the cheapest on usual calibrations, counting the rows that it leaves to the contour.
RULE_PAIRS = ((1e-6, 24, 16), (1e-9, 32, 24), (1e-11, 48, 32), (0.0, 64, 48))


def kernel_options(settings: Settings) -> Options:
    fine, coarse = next(pair for lowest, *pair in RULE_PAIRS if settings.tolerance >= lowest)
    return Options(
        method=METHOD_CODES[settings.method.name],
        tolerance=settings.tolerance,
        frequencies=rules.FREQUENCIES,
        fine=rules.load(fine),
        coarse=rules.load(coarse),
    )
