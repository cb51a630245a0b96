from hestonbatch._kernels.buffers import Inputs, Options, Outputs

def price(inputs: Inputs, settings: Options, outputs: Outputs) -> None:
    """Fill `outputs` at the rows that are not skipped, without the GIL. Those rows must be valid."""

def elementary(name: str, re: float, im: float) -> complex:
    """One value of exp, log, cexpm1, clog1p or normal_cdf, so that tests can hold them to their stated errors."""
