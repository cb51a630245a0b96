"""The inputs: every column of a book, of market data or of quotes that the product reads."""

from dataclasses import replace
from enum import IntEnum

from hestonbatch._declarations.column import (
    FINITE,
    NOT_NEGATIVE,
    POSITIVE,
    Column,
    GivenBy,
    Kind,
    Limits,
    Need,
    Words,
    names,
    vocabulary,
)
from hestonbatch._declarations.instruments import EXERCISE_WORDS, INSTRUMENT_WORDS, UNDERLYING_KIND_WORDS
from hestonbatch._declarations.model import PARAMETERS


class Side(IntEnum):
    LONG = 1
    SHORT = -1
    SIGNED = 2  # the quantity's own sign says which


def _side_words() -> Words:
    long = [*names("long buy bought l b bot buyer held kauf achat 1 +1 bto btc buytocover")]
    short = [*names("short sell sold s sld seller written verkauf vente -1 sto stc sellshort shortsell")]
    for purpose in names("toopen toclose open close"):
        long += ["buy" + purpose, "bought" + purpose]
        short += ["sell" + purpose, "sold" + purpose]
    codes = dict.fromkeys(long, Side.LONG) | dict.fromkeys(short, Side.SHORT) | {"signed": Side.SIGNED}
    return Words(codes, "it must be long, short, buy or sell")


def _inputs(*columns: Column) -> dict[str, Column]:
    """Return the columns by name. Books often hold an option's own quotes, and none of those is ever suggested."""
    never_suggested = names("price volatility")
    decoy_words = names("last close mark bid ask mid avg average cost")
    return vocabulary(*(replace(each, never_suggested=never_suggested, decoy_words=decoy_words) for each in columns))


RATE = Limits(-1, 1, "it must be from -1 to 1. If it is in percent, divide it by 100; otherwise give forward instead")

# A wrong fallback alias cannot give a price: its values would be no option types, or match no market row.
# A strike is no fraction, since one in percent would be of the spot, which is another thing.
INPUTS = _inputs(
    Column(
        "option_type",
        Kind.WORD,
        names("call_put put_call cp_flag cp right option_right opt_type call_or_put"),
        meaning="call or put, or else stock, forward, future or cash",
        fallback_aliases=names("type"),
        hints=names("flag kind option is_call w"),
        words=INSTRUMENT_WORDS,
    ),
    Column(
        "strike",
        Kind.MONEY,
        names("strike_price exercise_price"),
        meaning="the strike, in the currency of the spot",
        hints=names("k x basispreis"),
        limits=NOT_NEGATIVE,
        need=Need.STRIKE,
    ),
    Column(
        "maturity",
        Kind.YEARS,
        names("time_to_maturity time_to_expiry years_to_maturity years_to_expiry maturity_years"),
        meaning="the years to expiry; below 0 the row has expired",
        hints=names("t tau ttm tte term tenor time years"),
        in_days="days_to_maturity",
        need=Need.EXPIRY,
    ),
    Column(
        "days_to_maturity",
        Kind.DAYS,
        names("days_to_expiry days_to_expiration dte"),
        meaning="the calendar days to expiry",
        need=Need.EXPIRY,
    ),
    Column(
        "expiry",
        Kind.DATE,
        names("expiration expiry_date expiration_date maturity_date exp_date"),
        meaning="the date or time of expiry",
        hints=names("exdate exp verfall echeance"),
        need=Need.EXPIRY,
    ),
    Column(
        "valuation_date",
        Kind.DATE,
        names("as_of_date as_of pricing_date"),
        meaning="the date or time from which the expiry is counted",
        hints=names("date quote_date quote_datetime business_date"),
        need=Need.EXPIRY,
    ),
    Column(
        "spot",
        Kind.MONEY,
        names("spot_price underlying_price underlying_spot s0"),
        meaning="the price of the underlying",
        hints=names("s underlying_last stock_price close last"),
        limits=POSITIVE,
        given_by=GivenBy.EITHER,
        need=Need.UNDERLYING_PRICE,
    ),
    Column(
        "rate",
        Kind.FRACTION,
        names("risk_free_rate interest_rate zero_rate"),
        meaning="the interest rate, continuously compounded, as a decimal",
        hints=names("r rf rfr"),
        limits=RATE,
        given_by=GivenBy.EITHER,
        need=Need.EXPIRY,
    ),
    Column(
        "dividend_yield",
        Kind.FRACTION,
        names("dividend_rate div_yield"),
        meaning="the dividend yield, continuously compounded, as a decimal",
        hints=names("q div dividend dividends yield foreign_rate dy divs borrow repo carry"),
        limits=RATE,
        default=0.0,
        assumption="the dividend yield is taken as 0",
        given_by=GivenBy.EITHER,
        need=Need.UNDERLYING_PRICE | Need.EXPIRY,
        is_income=True,
    ),
    Column(
        "forward",
        Kind.MONEY,
        names("forward_price fwd"),
        meaning="the forward price for the expiry",
        limits=POSITIVE,
        given_by=GivenBy.EITHER,
        need=Need.UNDERLYING_PRICE,
    ),
    Column(
        "discount_factor",
        Kind.FRACTION,
        meaning="the discount factor to the expiry",
        hints=names("df discount"),
        limits=POSITIVE,
        given_by=GivenBy.EITHER,
        need=Need.EXPIRY,
        neutral=1.0,
    ),
    *(parameter.column for parameter in PARAMETERS),
    Column(
        "vol_risk_premium",
        Kind.FRACTION,
        names("lambda λ"),
        meaning="the price of volatility risk; it is added to kappa, whose product with theta is kept, and the sum "
        "must be 0 or more",
        limits=FINITE,
        default=0.0,
        given_by=GivenBy.EITHER,
        need=Need.MODEL,
    ),
    Column(
        "vol_spread",
        Kind.FRACTION,
        meaning="a spread that is added to the model's implied volatility, where 0.01 is one point",
        limits=Limits(-5, 5, "it must be from -5 to 5. If it is in percent, divide it by 100"),
        default=0.0,
        given_by=GivenBy.EITHER,
        need=Need.MODEL,
    ),
    Column(
        "quantity",
        Kind.NUMBER,
        names("qty"),
        meaning="the number of contracts, which is negative if short",
        hints=names(
            "position positions pos contracts size units lots net_quantity net_qty holding holdings notional "
            "nominal shares amount balance number count quantite cantidad quantidade anzahl stückzahl kontrakte "
            "aantal qnty net menge stück bestand"
        ),
        limits=FINITE,
        default=1.0,
        assumption="every quantity is taken as 1",
    ),
    Column(
        "multiplier",
        Kind.NUMBER,
        names("contract_multiplier contract_size"),
        meaning="the units of the underlying in one contract",
        hints=names("mult lot_size point_value multiple factor shares_per_contract units_per_contract contract_unit"),
        limits=FINITE,
        default=1.0,
        assumption="every multiplier is taken as 1",
    ),
    Column(
        "side",
        Kind.WORD,
        names("long_short buy_sell"),
        meaning="long or short; short is short whatever the quantity's sign, and long with a negative quantity is "
        "invalid",
        hints=names("direction b_s l_s action way sense position transaction instruction txn dir sign trans"),
        words=_side_words(),
        assumption="the quantities are taken with their own signs",
    ),
    Column(
        "underlying",
        Kind.NAME,
        names("ticker underlying_symbol underlying_ticker underlier"),
        meaning="the ticker by which market data is joined",
        fallback_aliases=names("symbol"),
        hints=names("root name asset stock"),
        given_by=GivenBy.EITHER,
        need=Need.UNDERLYING_PRICE,
    ),
    Column(
        "currency",
        Kind.NAME,
        names("ccy"),
        meaning="the currency of the prices; different ones are never added",
        hints=names("curr cur crncy denomination währung devise moneda"),
        assumption="all values are added as one currency",
        given_by=GivenBy.EITHER,
    ),
    Column(
        "exercise",
        Kind.WORD,
        names("exercise_style exercise_type option_style"),
        meaning="european, which is the default, or american",
        hints=names("style american ex_type"),
        words=EXERCISE_WORDS,
        assumption="every option is taken as European",
        given_by=GivenBy.EITHER,
        need=Need.MODEL,
    ),
    Column(
        "underlying_kind",
        Kind.WORD,
        meaning="spot, which is the default, or future",
        words=UNDERLYING_KIND_WORDS,
        given_by=GivenBy.EITHER,
        need=Need.UNDERLYING_PRICE,
    ),
    Column(
        "contract",
        Kind.NAME,
        names("contract_symbol option_symbol occ_symbol osi_symbol local_symbol instrument_name option_ticker"),
        meaning="the option's symbol, like ACME270319C00105000, which also gives its expiry and its underlying",
        fallback_aliases=names("symbol ticker instrument security financial_instrument contract_name"),
    ),
    Column(
        "asset_class",
        Kind.NAME,
        meaning="a broker's asset class, such as STK or FUTURES_OPTION",
        fallback_aliases=names(
            "asset asset_type asset_category sec_type security_type instrument_type product_type product"
        ),
    ),
    Column(
        "dividend_pv",
        Kind.MONEY,
        meaning="the present value of the cash dividends; it is read only from a priced file, or with --column or "
        "--set",
        limits=NOT_NEGATIVE,
        default=0.0,
        need=Need.UNDERLYING_PRICE | Need.EXPIRY,
        is_income=True,
    ),
    Column(
        "dividend_schedule",
        Kind.NAME,
        meaning="the dates behind dividend_pv, for an American option; it is read only beside that",
        need=Need.UNDERLYING_PRICE | Need.EXPIRY,
        is_income=True,
    ),
    Column(
        "fx_rate",
        Kind.NUMBER,
        names("exchange_rate"),
        meaning="what one unit of the currency is worth in the base currency; it is read only with --base-currency",
        hints=names("fx fx_spot rate spot"),
        limits=POSITIVE,
        given_by=GivenBy.EITHER,
    ),
    Column(
        "tenor",
        Kind.TENOR,
        names("tenor_years"),
        meaning="a pillar of a curve, in years or as text such as 6M",
        fallback_aliases=names("pillar term maturity time_to_maturity years"),
        given_by=GivenBy.MARKET,
    ),
    Column(
        "moneyness",
        Kind.FRACTION,
        meaning="the strike over the forward, at which a spread is given",
        limits=POSITIVE._replace(rule="it must be the strike over the forward, which is above 0, and no logarithm"),
        given_by=GivenBy.MARKET,
    ),
)
BOOK_INPUTS = {name: column for name, column in INPUTS.items() if GivenBy.BOOK in column.given_by}
MARKET_INPUTS = {name: column for name, column in INPUTS.items() if GivenBy.MARKET in column.given_by}

MARK = Column("mark", Kind.MONEY, meaning="the market's price of one option")
"""This is read only where `--column` names it, so no header is ever taken for it."""

DIVIDEND_COLUMNS = _inputs(
    INPUTS["underlying"],
    Column(
        "ex_date",
        Kind.DATE,
        names("ex_dividend_date ex_div_date"),
        meaning="the day on which the stock goes ex-dividend",
        fallback_aliases=names("date"),
    ),
    Column(
        "amount",
        Kind.MONEY,
        names("dividend dividends cash_amount dividend_amount"),
        meaning="the cash for one share, in the currency of the spot",
        limits=NOT_NEGATIVE,
    ),
)

_AS_IN_A_BOOK = names(
    "option_type strike maturity days_to_maturity expiry spot rate dividend_yield forward discount_factor underlying "
    "currency exercise contract dividend_pv"
)
QUOTE_INPUTS = _inputs(
    *(INPUTS[name] for name in _AS_IN_A_BOOK),
    replace(
        INPUTS["valuation_date"],
        aliases=(*INPUTS["valuation_date"].aliases, *names("date quote_date business_date data_date quote_datetime")),
        hints=names("trade_date timestamp"),
    ),
    Column(
        "implied_vol",
        Kind.FRACTION,
        names("implied_volatility iv impl_volatility"),
        meaning="Black's volatility, as a decimal",
        fallback_aliases=names("vol volatility mid_iv mark_iv mid_vol market_vol"),
        hints=names("sigma ivol bs_vol"),
        limits=Limits(1e-3, 20, "it must be from 0.001 to 20"),
    ),
    Column(
        "bid",
        Kind.MONEY,
        names("bid_price best_bid bid_px"),
        meaning="the bid; the middle of it and the ask is fitted",
        limits=NOT_NEGATIVE,
    ),
    Column(
        "ask", Kind.MONEY, names("ask_price best_ask best_offer offer ask_px"), meaning="the ask", limits=NOT_NEGATIVE
    ),
    Column(
        "price",
        Kind.MONEY,
        names("option_price"),
        meaning="a single price",
        fallback_aliases=names("mid mid_price mark mark_price premium"),
        hints=names("last last_price last_sale ltp settle settlement close"),
        limits=POSITIVE,
    ),
    Column("weight", Kind.NUMBER, meaning="a factor on the quote's squared error in the fit", limits=NOT_NEGATIVE),
    Column(
        "root",
        Kind.NAME,
        names("option_root trading_class"),
        meaning="what tells apart two series of one underlying, such as SPX and SPXW; a symbol gives it too",
    ),
)
