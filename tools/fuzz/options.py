"""Config files and flags. Options are only checked: no file that they name is opened."""

import io
import math
import tomllib
from contextlib import redirect_stderr, redirect_stdout, suppress
from datetime import date

from hestonbatch import InputError
from hestonbatch._cli.main import _parse
from hestonbatch._commands.stress.ladder import ladder_rows
from hestonbatch._commands.stress.ladder_option import LADDER
from hestonbatch._declarations.option import REQUIRED
from hestonbatch._declarations.toml_text import as_toml
from hestonbatch._library.commands import OPTIONS_BY_CALL
from hestonbatch._library.config import with_config
from hestonbatch._night.sharing import STEPS, Sharing
from tools.fuzz.target import TODAY, Choices, Target, file_that_may_be_refused, some_choices, texts

CONFIG = """\
base_currency = "USD"
valuation_date = 2026-12-18
market = ["spots.csv", { path = "rates.csv", scales = { rate = 0.01 }, where = ["a > 1", "b < 2"] }]
accept = ["unit:rate"]
[run]
constants = { multiplier = 100 }
derive = { quantity = "Bought - Sold" }
[stress]
ladder = { spot_return = [-0.1, "10%"] }
[calibrate]
fix = { kappa = 2 }
[nightly]
positions = "{day:%Y%m%d}/book.csv"
"""
KEYS = sorted({key for options in OPTIONS_BY_CALL.values() for key in options.declared()})
INNER_KEYS = ("path", "strike", "kappa", "spot_return", "days", "expiry", "option_type", "scales", "where", "table")
VALUES = (
    *("true", "0", "-1", "2", "0.5", "nan", "inf", "1" + "0" * 400, "2026-12-18", "12:00:00", "0001-01-01T00:00:00Z"),
    *('""', '"x"', '"1"', '"\\u0000"', '"~x"', '"{day}"', '"{day:%}"', '"unit:x"', '"UTC"', '"../x"', '"1/0"'),
)


def _load(data: bytes) -> None:
    """Make each command's options from a config file, and those of each step of a night."""
    with file_that_may_be_refused(data, "job.toml") as path:
        for call, options in OPTIONS_BY_CALL.items():
            required = {key: TODAY for key, option in options.declared().items() if option.default is REQUIRED}
            keywords = with_config(call, {"config": path})
            with suppress(InputError):
                checked = options(**required | keywords)
                for step in STEPS if call == "nightly" else ():
                    Sharing(checked, date.fromisoformat(TODAY)).keywords_of(step)


def configs(data: bytes) -> None:
    """Besides, a file's options that are advised as TOML mean what they were made from."""
    _load(data)
    own = {"where": data.decode(errors="ignore")}
    assert tomllib.loads(f"own = {as_toml(own)}") == {"own": own}


def _value(choices: Choices, depth: int = 0) -> str:
    form = choices.below(4) if depth < 3 else 0
    if form < 2:
        return choices.among(VALUES)
    if form == 2:
        return f"[{', '.join(_value(choices, depth + 1) for _ in range(choices.below(3)))}]"
    keys = dict.fromkeys(choices.among(INNER_KEYS) for _ in range(choices.below(3)))
    return f"{{ {', '.join(f'{key} = {_value(choices, depth + 1)}' for key in keys)} }}"


def written_configs(data: bytes) -> None:
    """Any key may have a value of any type."""
    choices = Choices(data)
    key = choices.among(KEYS)
    section = choices.among([call for call, options in OPTIONS_BY_CALL.items() if key in options.declared()])
    top = f"{key} = {_value(choices)}\n" if choices.below(2) else ""
    _load(f"{top}[{section}]\n{key} = {_value(choices)}\n".encode())


def flags(data: bytes) -> None:
    words = data.decode(errors="surrogateescape").replace("\0", "").split("\n")
    if any(word.startswith("--config") for word in words):  # that would open a file
        return
    with suppress(SystemExit), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        _parse(words)


def ladders(data: bytes) -> None:
    """A plain size is what float makes of it, and there is a scenario for each combination."""
    words = data.decode(errors="ignore").split("\n")[:3]
    with suppress(InputError):
        given = LADDER.from_flag("--ladder", words)
        checked = LADDER.check("--ladder", given)
        for shock, sizes in checked.items():
            for text, size in zip(given[shock].split(","), sizes, strict=True):
                with suppress(ValueError):
                    assert size == float(text)
        assert len(ladder_rows(checked).scenario_names.texts) == math.prod(map(len, checked.values()))


_FLAGS = sorted({x.flags[-1] for options in OPTIONS_BY_CALL.values() for x in options.declared().values()})
TARGETS = [
    Target(configs, texts(CONFIG), [f"\n{key} = " for key in KEYS] + [value[:60] for value in VALUES]),
    Target(written_configs, some_choices),
    Target(
        flags,
        texts(
            'run\nb.csv\n--market\n{ path = "r.csv", table = 2 }\n--set\nspot=1\nrate=3%\n--scale\nstrike=1/1000',
            "stress\nb.csv\n--ladder\ndays=0,1\n--time-zone\n+09:00\n--valuation-date\n2026-12-18T16:00Z",
            "calibrate\nq.csv\n--fix\nkappa=2\n--accept\nunit:rate\n--encoding\ncp1252",
            "nightly\n2026-12-18\n--outbox\nout\n--where\na > 1\n--where\nb",
        ),
        [f"\n{flag}\n" for flag in _FLAGS],
    ),
    Target(ladders, texts("spot_return=-10%,0,0.1\nvol_shift=1e-2\ndays=0,1,7"), ("rate_shift=", "bp", "1e308", "1W")),
]
