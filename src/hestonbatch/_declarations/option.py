"""Options, each declared once for the command line, for Python and for the records of a job.

A class of options lists them as `Option` attributes. Its constructor checks them, type checkers read its signature from
the annotations, `_library/calls.py` gives that to a public call, and the command line makes its flags from it.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto
from functools import cache
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, dataclass_transform, get_args

from hestonbatch._core.spelling import similar_names
from hestonbatch._declarations.outputs import Output
from hestonbatch._declarations.own_options import OwnOptions, as_flags, combined
from hestonbatch._errors import InputError

Given = TypeVar("Given")
Value = TypeVar("Value")

REQUIRED: Any = inspect.Parameter.empty
FRAME = "<frame>"


class Recorded(Enum):
    """Where a job writes an option's value down."""

    IN_OUTPUT = auto()  # and in the summary: the rows depend on it, so resuming does too
    IN_SUMMARY = auto()
    NOWHERE = auto()


class Reach(Enum):
    """Which files an option is for. One that is for any file can also be given to a single file, as its own."""

    JOB = auto()
    MAIN_FILE = auto()
    EVERY_FILE = auto()


class FileWithOptions(NamedTuple):
    """An input that was given with reading options of its own, which are not yet checked."""

    source: Any
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Values:
    """The values that an option may take. `option_values.py` has the usual sorts."""

    check: Callable[[str, Any], Any]
    """From the option's name and what was given to the value that is used. Raises InputError."""
    from_flag: Callable[[str, Any], Any] = lambda name, text: text
    """From what the command line gives to what Python would."""
    argparse: Mapping[str, Any] = field(default_factory=dict)
    has_flag: bool = True
    recorded: Recorded = Recorded.IN_OUTPUT
    empty: Any = None
    """The value where the default is None and nothing is given."""
    keys: Collection[str] = ()
    """For NAME=VALUE pairs: the names."""
    example: str = ""
    """For such pairs: one as it is typed, for the help."""
    takes_a_list: bool = False
    """Whether the flag may be repeated, and the keyword may be a list."""
    reads: str | None = None
    """For an input file: what messages call it. A job refuses to write over what it reads."""
    is_main: bool = False
    """For an input file: whether the command works on its rows."""
    writes: Output | None = None
    """For an output file: which it is."""
    is_a_folder: bool = False
    """For a folder in which a command finds files, or puts them."""
    adds_up: bool = False
    """For a list: whether a particular one, such as a flag's, adds to a general one instead of replacing it."""

    @property
    def is_a_path(self) -> bool:
        return bool(self.reads or self.writes or self.is_a_folder)


class Option(Generic[Given, Value]):
    """`Given` is the type that users pass, and `Value` what it is once checked. A default of None is not checked."""

    def __init__(
        self,
        values: Values,
        help: str,
        *,
        default: Any = REQUIRED,
        kw_only: bool = True,
        flag: str | None = None,
        recorded: Recorded | None = None,
        hidden: bool = False,
        reach: Reach = Reach.JOB,
    ) -> None:
        """Declare an option.

        `flag` is needed only where it is not the keyword's own: "-o --output", or "BOOK" for an argument. A `hidden`
        option has no effect and is left out of the help, but released programs may still give it.
        """
        self.values = values
        self.help = help
        self.default = default
        self.kw_only = kw_only
        self.hidden = hidden
        self.reach = reach
        self.flags = flag.split() if flag else []
        self.recorded = recorded or values.recorded

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.owner = owner
        self.flags = self.flags or ["--" + name.replace("_", "-")]

    def __get__(self, options: "Options", owner: type) -> Value:
        value: Value = self if options is None else vars(options)[self.name]
        return value

    def __set__(self, options: "Options", given: Given) -> None:
        raise AttributeError(f"{self.name} cannot be changed")

    @property
    def has_a_default_to_show(self) -> bool:
        """Whether the help names its default. It does not where that is nothing, or a switch that is off."""
        return not any(self.default is each for each in (REQUIRED, None, False))

    def checked(self, label: str, given: Any) -> Any:
        if given is None and self.default is None:
            return self.values.empty
        return self.values.check(label, given)


@dataclass_transform(field_specifiers=(Option,), kw_only_default=True)
class Options:
    """Checked values, which never change. Making them reads no file, and raises InputError for one that is wrong."""

    heading: ClassVar[str | None] = None
    """The heading of a class's own options in `--help`. A command's own options have none."""

    alternatives: ClassVar[tuple[str, ...]] = ()
    """Options of which one is required."""
    own = OwnOptions()
    """Which input these options read. `for_input` sets it."""
    _own_options: Mapping[str, tuple[OwnOptions, ...]]
    """For each option that gives input files, those of each file."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._fill(self.signature().bind(*arguments, **keywords).arguments, lambda option: option.name)

    @classmethod
    def from_flags(cls, given: Mapping[str, Any]) -> Self:
        """Make the options from values that go by keyword. Messages then name the flags."""
        options = cls.__new__(cls)
        options._fill(given, lambda option: option.flags[-1])
        return options

    @classmethod
    def checked_alone(cls, name: str, label: str, given: Any) -> Any:
        """Check one option, with any options of its files, but without regard to the others."""
        option = cls.declared()[name]
        value = option.checked(label, given)
        if option.values.reads:
            cls._split_files(option, label, value)
        return value

    @classmethod
    @cache
    def declared(cls) -> dict[str, Option[Any, Any]]:
        """Return a class's own options, and then those of each group that it takes and has not replaced by None."""
        found: dict[str, Option[Any, Any]] = {}
        for owner in cls.__mro__:
            found |= {name: x for name, x in vars(owner).items() if isinstance(x, Option) and name not in found}
        return {name: option for name, option in found.items() if getattr(cls, name) is not None}

    @classmethod
    @cache
    def signature(cls) -> inspect.Signature:
        parameters = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY if option.kw_only else inspect.Parameter.POSITIONAL_OR_KEYWORD,
                default=option.default,
                annotation=get_args(option.owner.__annotations__[name])[0],
            )
            for name, option in cls.declared().items()
        ]
        return inspect.Signature(sorted(parameters, key=lambda parameter: parameter.kind))

    def describe(self, *where: Recorded) -> dict[str, Any]:
        """Return the options that are recorded in these places, as JSON data."""
        declared = self.declared()
        described = {name: as_json(vars(self)[name]) for name in declared if declared[name].recorded in where}
        own_options = {
            name: [as_json(own.values) for own in files]
            for name, files in self._own_options.items()
            if any(own.values for own in files)
        }
        return described | {"own_options": own_options} if own_options else described

    def for_input(self, name: str, index: int = 0) -> Self:
        """Return the options by which one of an option's files is read."""
        return self.for_file(self._own_options[name][index])

    def for_file(self, own: OwnOptions) -> Self:
        """Return the job's options, overridden by a file's own."""
        values = dict(vars(self), own=own)
        for key, option in self.declared().items():
            if option.reach == Reach.MAIN_FILE and not own.is_main:
                values[key] = option.checked(key, None)
        options = type(self).__new__(type(self))
        vars(options).update(self.combined(values, own.values))
        return options

    @property
    def main_files(self) -> list[OwnOptions]:
        return [own for files in self._own_options.values() for own in files if own.is_main]

    def for_the_main_input(self) -> Self:
        """Return the options by which the main input is read, if they name one."""
        return self.for_file(self.main_files[0]) if self.main_files else self

    def for_each_input(self, name: str) -> list[tuple[Any, Self]]:
        """Return each path or frame that an option was given, with the options by which it is read."""
        return [(source, self.for_input(name, index)) for index, source in enumerate(each_of(vars(self)[name]))]

    @classmethod
    def combined(cls, general: Mapping[str, Any], particular: Mapping[str, Any]) -> dict[str, Any]:
        """Return two sets of keywords as one, in which the particular ones override the general."""
        options = combined(general, particular)
        for name in general.keys() & particular.keys():
            if cls.declared()[name].values.adds_up:
                options[name] = (*as_tuple(general[name]), *as_tuple(particular[name]))
        return options

    def advice(self, **options: Any) -> str:
        """Return what to type to give some options to the file that these options read, and to no other."""
        if not self.own.is_main:
            return self.own.as_flag(options)
        return " ".join(as_flags(self.declared()[name].flags[-1], value) for name, value in options.items())

    def paths(self, name: str) -> list[str]:
        """Return the paths that an option for files was given, leaving out frames."""
        return [each for each in each_of(vars(self)[name]) if isinstance(each, str)]

    def check_together(self) -> dict[str, Any]:
        """Check what depends on more than one option, and return any values that this changes."""
        return {}

    def _fill(self, given: Mapping[str, Any], label: Callable[[Option[Any, Any]], str]) -> None:
        own_options = {}
        for name, option in self.declared().items():
            value = option.checked(label(option), given.get(name, option.default))
            if option.values.reads:
                value, own_options[name] = self._split_files(option, label(option), value)
            vars(self)[name] = value
        self._own_options = own_options
        vars(self).update(self.check_together())

    @classmethod
    def _split_files(cls, option: Option[Any, Any], label: str, value: Any) -> tuple[Any, tuple[OwnOptions, ...]]:
        """Return the bare paths or frames of an input, and the checked options of each."""
        given = (None,) if value is None and option.default is REQUIRED else each_of(value)  # its reader refuses it
        files = [each if isinstance(each, FileWithOptions) else FileWithOptions(each, {}) for each in given]
        own_options = tuple(
            OwnOptions(
                role=option.values.reads or "",
                flag=option.flags[-1],
                path=str(file.source) if isinstance(file.source, str) else None,
                is_main=option.values.is_main,
                values=cls._checked_own(label, file.options),
            )
            for file in files
        )
        sources = tuple(file.source for file in files)
        return (sources if len(sources) > 1 else next(iter(sources), None)), own_options

    @classmethod
    def _checked_own(cls, label: str, given: Mapping[str, Any]) -> dict[str, Any]:
        allowed = {name: option for name, option in cls.declared().items() if option.reach != Reach.JOB}
        for key in given:
            if key not in allowed:
                raise InputError(f"{label} cannot have {key!r}; {nearest_or_all(str(key), allowed)}")
        return {
            key: allowed[key].checked(f"{label}: {key}", value) for key, value in given.items() if value is not None
        }

    def __getstate__(self) -> dict[str, Any]:
        # A frame has been read before options travel to a worker.
        return vars(self) | {name: as_json(vars(self)[name]) for name, x in self.declared().items() if x.values.reads}


def borrowed(owner: type[Options], name: str, help: str | None = None) -> Any:
    """Declare an option as another command has, but never as a required one."""
    option = owner.declared()[name]
    default = None if option.default is REQUIRED else option.default
    return Option(option.values, help or option.help, default=default, recorded=option.recorded, reach=option.reach)


def nearest_or_all(key: str, known: Collection[str]) -> str:
    """Return the advice for an unknown key."""
    near = similar_names(key.lower().replace("-", "_"), known)
    return f"did you mean {near[0]}?" if near else f"the keys are {', '.join(sorted(known))}"


def each_of(given: Any) -> tuple[Any, ...]:
    """Return the files of an option, which may have none, one or a tuple of them."""
    if given is None:
        return ()
    return given if type(given) is tuple else (given,)


def as_tuple(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def as_json(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return str(value) if isinstance(value, str) else value
    if isinstance(value, Mapping):
        return {name: as_json(value[name]) for name in sorted(value)}
    if hasattr(type(value), "as_json"):
        return value.as_json()
    if isinstance(value, tuple):
        return list(map(as_json, value))
    return value.isoformat() if isinstance(value, date) else FRAME
