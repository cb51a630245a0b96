"""The inputs: every column of a book or of market data that the product reads."""

from dataclasses import replace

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
    spellings,
    vocabulary,
)

MODEL = ("v0", "kappa", "theta", "sigma", "rho")

CALL, PUT, STOCK, FORWARD = 1, -1, 2, 3
OPTION_TYPES = spellings(
    {CALL: "call c ce", PUT: "put p pe", STOCK: "stock share shares equity stk", FORWARD: "forward"}
)


def _trades(verbs: str) -> str:
    return " ".join(verb + rest for verb in verbs.split() for rest in names("toopen toclose open close"))


LONG, SHORT, SIGNED = 1, -1, 2
SIDES = spellings(
    {
        LONG: "long buy bought l b bot buyer held kauf achat 1 +1 bto btc buytocover " + _trades("buy bought"),
        SHORT: "short sell sold s sld seller written verkauf vente -1 sto stc sellshort shortsell "
        + _trades("sell sold"),
        SIGNED: "signed",
    }
)
EUROPEAN = spellings({1: "european euro eur eu e"})
CURRENCIES = set(
    names(
        "USD EUR JPY GBP CHF CAD AUD NZD HKD SGD CNY CNH SEK NOK DKK PLN CZK HUF KRW INR BRL MXN ZAR TWD ILS "
        "TRY THB RUB"
    )
)
# What a hedge can do without.
NOT_NEEDED = {
    STOCK: {
        "strike",
        "maturity",
        "days_to_maturity",
        "expiry",
        "valuation_date",
        "rate",
        "dividend_yield",
        "dividend_pv",
    },
    FORWARD: set[str](),
}
NOT_NEEDED = {kind: unused | {*MODEL, "vol_risk_premium", "exercise"} for kind, unused in NOT_NEEDED.items()}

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
        words=Words(OPTION_TYPES, "it must be call or put, or else stock or forward"),
    ),
    Column(
        "strike", Kind.MONEY, names("strike_price exercise_price"), hints=names("k x basispreis"), limits=NOT_NEGATIVE
    ),
    Column(
        "maturity",
        Kind.YEARS,
        names("time_to_maturity time_to_expiry years_to_maturity years_to_expiry maturity_years"),
        hints=names("t tau ttm tte term tenor time years"),
        in_days="days_to_maturity",
    ),
    Column("days_to_maturity", Kind.DAYS, names("days_to_expiry days_to_expiration dte")),
    Column(
        "expiry",
        Kind.DATE,
        names("expiration expiry_date expiration_date maturity_date exp_date"),
        hints=names("exdate exp verfall echeance"),
    ),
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
        hints=names("q div dividend dividends yield foreign_rate dy divs borrow repo carry"),
        limits=RATE,
        default=0.0,
        home=EITHER,
    ),
    Column("forward", Kind.MONEY, names("forward_price fwd"), limits=POSITIVE, home=EITHER),
    Column("discount_factor", Kind.FRACTION, hints=names("df discount"), limits=POSITIVE, home=EITHER),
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
        hints=names(
            "position positions pos contracts size units lots net_quantity net_qty holding holdings notional "
            "nominal shares amount balance number count quantite cantidad quantidade anzahl stückzahl kontrakte "
            "aantal qnty net menge stück bestand"
        ),
        limits=FINITE,
        default=1.0,
    ),
    Column(
        "multiplier",
        Kind.NUMBER,
        names("contract_multiplier contract_size"),
        hints=names("mult lot_size point_value multiple factor shares_per_contract units_per_contract contract_unit"),
        limits=FINITE,
        default=1.0,
    ),
    Column(
        "side",
        Kind.WORD,
        names("long_short buy_sell"),
        hints=names("direction b_s l_s action way sense position transaction instruction txn dir sign trans"),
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
    Column(
        "currency",
        Kind.NAME,
        names("ccy"),
        hints=names("curr cur crncy denomination währung devise moneda"),
        home=EITHER,
    ),
    Column(
        "exercise",
        Kind.WORD,
        names("exercise_style exercise_type option_style"),
        hints=names("style american ex_type"),
        words=Words(EUROPEAN, "only European options can be priced"),
    ),
    Column(
        "contract",
        Kind.NAME,
        names("contract_symbol option_symbol occ_symbol osi_symbol local_symbol instrument_name option_ticker"),
        last_resorts=names("symbol ticker instrument security financial_instrument contract_name"),
    ),
    Column("dividend_pv", Kind.MONEY, limits=NOT_NEGATIVE),
    Column(
        "fx_rate",
        Kind.NUMBER,
        names("exchange_rate"),
        hints=names("fx fx_spot rate spot"),
        limits=POSITIVE,
        home=EITHER,
    ),
    Column(
        "tenor",
        Kind.TENOR,
        names("tenor_years"),
        last_resorts=names("pillar term maturity time_to_maturity years"),
        home=Home.MARKET,
    ),
)
BOOK_INPUTS = {name: column for name, column in INPUTS.items() if Home.BOOK in column.home}
MARKET_INPUTS = {name: column for name, column in INPUTS.items() if Home.MARKET in column.home}
DIVIDEND_COLUMNS = vocabulary(
    INPUTS["underlying"],
    Column("ex_date", Kind.DATE, names("ex_dividend_date ex_div_date"), last_resorts=names("date")),
    Column("amount", Kind.MONEY, names("dividend dividends cash_amount dividend_amount"), limits=NOT_NEGATIVE),
)
_QUOTED = names(
    "option_type strike maturity days_to_maturity expiry spot rate dividend_yield forward discount_factor underlying "
    "currency contract dividend_pv"
)
QUOTE_INPUTS = vocabulary(
    *(INPUTS[name] for name in _QUOTED),
    replace(
        INPUTS["valuation_date"],
        synonyms=(*INPUTS["valuation_date"].synonyms, *names("date quote_date business_date data_date quote_datetime")),
        hints=names("trade_date timestamp"),
    ),
    Column(
        "implied_vol",
        Kind.FRACTION,
        names("implied_volatility iv impl_volatility"),
        last_resorts=names("vol volatility mid_iv mark_iv mid_vol market_vol"),
        hints=names("sigma ivol bs_vol"),
        limits=Limits(1e-3, 20, "it must be from 0.001 to 20"),
    ),
    Column("bid", Kind.MONEY, names("bid_price best_bid bid_px"), limits=NOT_NEGATIVE),
    Column("ask", Kind.MONEY, names("ask_price best_ask best_offer offer ask_px"), limits=NOT_NEGATIVE),
    Column(
        "price",
        Kind.MONEY,
        names("option_price"),
        last_resorts=names("mid mid_price mark mark_price premium"),
        hints=names("last last_price last_sale ltp settle settlement close"),
        limits=POSITIVE,
    ),
    Column("weight", Kind.NUMBER, limits=NOT_NEGATIVE),
    Column("root", Kind.NAME, names("option_root trading_class")),
)
