"""Translate settings into what the kernels take."""

from hestonbatch._kernels import rules
from hestonbatch._kernels.buffers import Options
from hestonbatch._pricing.names import METHOD_LABELS
from hestonbatch._pricing.settings import Settings

METHOD_CODES = {name: code for code, name in enumerate((*METHOD_LABELS, "auto"))}


def kernel_options(settings: Settings) -> Options:
    return Options(
        method=METHOD_CODES[settings.method.name],
        tolerance=settings.tolerance,
        frequencies=rules.FREQUENCIES,
        fine=rules.load(64),
        coarse=rules.load(48),
    )
