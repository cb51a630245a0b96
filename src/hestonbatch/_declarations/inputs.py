"""The inputs: every column of a book or of market data that the product reads."""

from hestonbatch._declarations.column import (
    FINITE,
    LARGEST,
    NOT_NEGATIVE,
    POSITIVE,
    Column,
    Home,
    Kind,
    Limits,
    Words,
    names,
    vocabulary,
)

MODEL = ("v0", "kappa", "theta", "sigma", "rho")

CALL, PUT = 1, -1
OPTION_TYPES = dict.fromkeys(names("call c ce"), CALL) | dict.fromkeys(names("put p pe"), PUT)
SIDES = dict.fromkeys(names("long buy bought l b"), 1) | dict.fromkeys(names("short sell sold s"), -1)
EUROPEAN = dict.fromkeys(names("european euro eur eu e"), 1)

VARIANCE = Limits(0, LARGEST, "it is a variance, so it must be 0 or more")
RATE = Limits(-1, 1, "it must be from -1 to 1. If it is in percent, divide it by 100; otherwise give forward instead")
CORRELATION = Limits(-1, 1, "it must be from -1 to 1")
EITHER = Home.BOOK | Home.MARKET

# A wrong last resort cannot give a price: its values would be no option types, or match no market row.
# A strike is no fraction, since one in percent would be of the spot, which is another thing.
INPUTS = vocabulary(
    Column(
        "option_type",
        Kind.WORD,
        names("call_put put_call cp_flag cp right option_right opt_type call_or_put"),
        last_resorts=names("type"),
        hints=names("flag kind option is_call w"),
        words=Words(OPTION_TYPES, "it must be call or put"),
    ),
    Column("strike", Kind.MONEY, names("strike_price exercise_price"), hints=names("k x"), limits=NOT_NEGATIVE),
    Column(
        "maturity",
        Kind.YEARS,
        names("time_to_maturity time_to_expiry years_to_maturity years_to_expiry maturity_years"),
        hints=names("t tau ttm tte term tenor time years"),
        in_days="days_to_maturity",
    ),
    Column("days_to_maturity", Kind.DAYS, names("days_to_expiry days_to_expiration dte")),
    Column("expiry", Kind.DATE, names("expiration expiry_date expiration_date maturity_date exp_date")),
    Column(
        "valuation_date",
        Kind.DATE,
        names("as_of_date as_of pricing_date"),
        hints=names("date quote_date quote_datetime business_date"),
    ),
    Column(
        "spot",
        Kind.MONEY,
        names("spot_price underlying_price underlying_spot s0"),
        hints=names("s underlying_last stock_price close last"),
        limits=POSITIVE,
        home=EITHER,
    ),
    Column(
        "rate",
        Kind.FRACTION,
        names("risk_free_rate interest_rate zero_rate"),
        hints=names("r rf rfr"),
        limits=RATE,
        home=EITHER,
    ),
    Column(
        "dividend_yield",
        Kind.FRACTION,
        names("dividend_rate div_yield"),
        hints=names("q div dividend dividends yield foreign_rate"),
        limits=RATE,
        default=0.0,
        home=EITHER,
    ),
    Column("forward", Kind.MONEY, names("forward_price fwd"), limits=POSITIVE),
    Column("discount_factor", Kind.FRACTION, limits=POSITIVE),
    Column(
        "v0", Kind.FRACTION, names("initial_variance"), hints=names("variance var0 v"), limits=VARIANCE, home=EITHER
    ),
    Column(
        "kappa",
        Kind.FRACTION,
        names("mean_reversion mean_reversion_speed κ"),
        hints=names("lambda speed"),
        limits=NOT_NEGATIVE,
        home=EITHER,
    ),
    Column(
        "theta",
        Kind.FRACTION,
        names("long_run_variance long_term_variance θ"),
        hints=names("v_bar v_inf"),
        limits=VARIANCE,
        home=EITHER,
    ),
    Column(
        "sigma",
        Kind.FRACTION,
        names("vol_of_vol vol_vol xi eta σ ξ η"),
        hints=names("nu epsilon sigma_v"),
        limits=NOT_NEGATIVE,
        home=EITHER,
    ),
    Column("rho", Kind.FRACTION, names("correlation ρ"), hints=names("corr"), limits=CORRELATION, home=EITHER),
    Column("vol_risk_premium", Kind.FRACTION, names("lambda λ"), limits=FINITE, home=EITHER),
    Column(
        "quantity",
        Kind.NUMBER,
        names("qty"),
        hints=names("position contracts size units lots net_quantity net_qty"),
        limits=FINITE,
        default=1.0,
    ),
    Column(
        "multiplier",
        Kind.NUMBER,
        names("contract_multiplier contract_size"),
        hints=names("mult lot_size point_value"),
        limits=FINITE,
        default=1.0,
    ),
    Column(
        "side",
        Kind.WORD,
        names("long_short buy_sell"),
        hints=names("direction b_s l_s"),
        words=Words(SIDES, "it must be long, short, buy or sell"),
    ),
    Column(
        "underlying",
        Kind.NAME,
        names("ticker underlying_symbol underlying_ticker underlier"),
        last_resorts=names("symbol"),
        hints=names("root name asset stock"),
        home=EITHER,
    ),
    Column("currency", Kind.NAME, names("ccy"), home=EITHER),
    Column(
        "exercise",
        Kind.WORD,
        names("exercise_style exercise_type option_style"),
        hints=names("style"),
        words=Words(EUROPEAN, "only European options can be priced"),
    ),
    Column("tenor", Kind.TENOR, names("tenor_years"), home=Home.MARKET),
)
BOOK_INPUTS = {name: column for name, column in INPUTS.items() if Home.BOOK in column.home}
MARKET_INPUTS = {name: column for name, column in INPUTS.items() if Home.MARKET in column.home}
