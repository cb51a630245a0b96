"""The options of `price`. Importing this is cheap."""

from hestonbatch._job.options import ConfigOptions, DoubtOptions
from hestonbatch._market.options import MarkOptions
from hestonbatch._pricing.settings import GreekOptions


class PriceOptions(MarkOptions, GreekOptions, DoubtOptions, ConfigOptions):
    pass
