"""Translate settings into what the kernels take."""

from hestonbatch._kernels import gauss, rules
from hestonbatch._kernels.buffers import Choices, Options
from hestonbatch._pricing.methods import CONTROL_VARIATES, RULES, AndersenPiterbarg, Cos, ExpFitted, Heston1993, Method
from hestonbatch._pricing.names import EUROPEAN_METHOD_LABELS
from hestonbatch._pricing.settings import Settings

METHOD_CODES = {name: code for code, name in enumerate((*EUROPEAN_METHOD_LABELS, "auto"))}

PANEL_NODES = 16  # of an adaptive rule: whole vectors in every build, and three waves to rounding
LAGUERRE_SIZES = (32, 64, 128, 256, 512)  # tried in turn where no size is given


def goes_straight_to_tables(settings: Settings, *, shared_models: bool) -> bool:
    """Say whether the method is the contour. The default method is, where many rows share each model."""
    return kernel_options(settings, shared_models=shared_models).method == METHOD_CODES["contour"]


def kernel_options(settings: Settings, *, shared_models: bool = False) -> Options:
    name = settings.method.name
    default = "contour" if shared_models or name == "contour" else "auto"
    return Options(
        method=METHOD_CODES[default if name == "auto" else name],
        default_method=METHOD_CODES[default],
        tolerance=settings.tolerance,
        frequencies=rules.FREQUENCIES,
        fine=rules.load(64),
        coarse=rules.load(48),
        choices=_choices(settings.method),
        relative_tolerance=settings.relative_tolerance or 0.0,
    )


def _choices(method: Method) -> Choices:
    match method:
        case ExpFitted():
            return Choices(nodes=method.nodes, control_variate=CONTROL_VARIATES.index(method.control_variate))
        case AndersenPiterbarg():
            sizes = (method.nodes,) if method.nodes else LAGUERRE_SIZES
            return Choices(
                nodes=method.nodes or 0,
                rule=RULES.index(method.rule),
                control_variate=CONTROL_VARIATES.index(method.control_variate),
                panel=gauss.lobatto(PANEL_NODES),
                laguerre=[gauss.laguerre(size) for size in sizes] if method.rule == "gauss-laguerre" else [],
            )
        case Cos():
            return Choices(nodes=method.terms or 0, width=method.width or 0.0)
        case Heston1993():
            return Choices(
                nodes=method.nodes or 0,
                original_form=method.form == "original",
                panel=gauss.legendre(PANEL_NODES),
                laguerre=[gauss.laguerre(method.nodes)] if method.nodes else [],
            )
    return Choices()
