"""The config file: one TOML file of the options of every command. Importing this is cheap."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

from hestonbatch._core.text import listing, shell_word
from hestonbatch._declarations.option import Option, Options, Values, as_tuple, nearest_or_all
from hestonbatch._declarations.option_values import path_text
from hestonbatch._declarations.own_options import PATH_KEY
from hestonbatch._declarations.paths import GivenPath, without_secrets
from hestonbatch._declarations.toml_text import read_toml
from hestonbatch._errors import InputError
from hestonbatch._library.commands import OPTIONS_BY_CALL
from hestonbatch._night.options import LoadedConfig, NightlyOptions

_LARGEST = 1 << 20  # bytes
_NOT_IN_A_FILE = ("config", "filesystem")
_BACKSLASH_ERRORS = re.compile("Unescaped|Invalid hex|Escaped character")


def with_config(call: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a call's keywords, with the settings of its config file wherever they give none. Raises InputError."""
    if given.get("config") is None:
        return dict(given)
    path = path_text("config", given["config"])
    config = ConfigFile(GivenPath(path.whole, given.get("filesystem")))
    stated = {name: value for name, value in given.items() if value is not None}
    settings = config.settings_of(call)
    if "where" in stated:
        _warn_of_lost_conditions(path, settings.get("where", ()), stated["where"])
    keywords = {**given, **OPTIONS_BY_CALL[call].combined(settings, stated)}
    if call == "nightly":
        sections = {name: config.section_of(name) for name in OPTIONS_BY_CALL}
        overriding = NightlyOptions.combined(sections[call], stated)
        keywords["config"] = LoadedConfig(path.whole).holding(sections, overriding)
    return keywords


def _warn_of_lost_conditions(path: str, in_the_file: str | Sequence[str], given: object) -> None:
    for condition in [in_the_file] if isinstance(in_the_file, str) else in_the_file:
        if condition not in (given if isinstance(given, str) else " ".join(map(str, as_tuple(given)))):
            warning = f"the condition of {path} is replaced; to keep it, also give --where {shell_word(condition)}"
            logging.getLogger("hestonbatch").warning("%s", warning)


class ConfigFile:
    """The whole file is checked, so that a slip in one command's section shows whichever is run first."""

    def __init__(self, path: GivenPath) -> None:
        self._path = path
        document = _read(path)
        self._sections = {call: document.pop(call, {}) for call in OPTIONS_BY_CALL}
        self._top = document
        self._check_top()
        for call, section in self._sections.items():
            self._check_section(call, section)

    def settings_of(self, call: str) -> dict[str, Any]:
        """Return a call's keywords: those at the top that it has, overridden by its own section's."""
        options = OPTIONS_BY_CALL[call]
        shared = {key: value for key, value in self._top.items() if key in _settable(options)}
        return options.combined(self._with_paths_placed(options, shared), self.section_of(call))

    def section_of(self, call: str) -> dict[str, Any]:
        return self._with_paths_placed(OPTIONS_BY_CALL[call], self._sections[call])

    def _with_paths_placed(self, options: type[Options], settings: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self._placed(options.declared()[key], value) for key, value in settings.items()}

    def _check_top(self) -> None:
        for key, value in self._top.items():
            takers = [options for options in OPTIONS_BY_CALL.values() if key in _settable(options)]
            if not takers:
                every_key = {
                    key: option for each in OPTIONS_BY_CALL.values() for key, option in _settable(each).items()
                }
                raise self._unknown(key, "", every_key, sections=isinstance(value, dict))
            errors = [error for options in takers if (error := self._fault_of(options, key, key, value))]
            if len(errors) == len(takers):  # a value that suits only some commands is refused by the others when run
                raise errors[0]

    def _check_section(self, call: str, section: object) -> None:
        if not isinstance(section, dict):
            raise InputError(f"{self._path}: {call} must be a section, written [{call}]")
        options = OPTIONS_BY_CALL[call]
        for key, value in section.items():
            if key not in _settable(options):
                raise self._unknown(key, f" under [{call}]", _settable(options))
            if error := self._fault_of(options, key, f"{key} under [{call}]", value):
                raise error

    def _fault_of(self, options: type[Options], key: str, label: str, value: object) -> InputError | None:
        try:
            if options.declared()[key].values.is_a_path:
                _check_paths(label, value, options.declared()[key].values)
            options.checked_alone(key, label, value)
        except InputError as error:
            return InputError(f"{self._path}: {without_secrets(str(error))}")
        return None

    def _unknown(
        self, key: str, place: str, known: Mapping[str, Option[Any, Any]], *, sections: bool = False
    ) -> InputError:
        by_flag = {option.flags[-1].lstrip("-").lower().replace("-", "_"): name for name, option in known.items()}
        elsewhere = [f"[{call}]" for call, options in OPTIONS_BY_CALL.items() if key in _settable(options)]
        if key in _NOT_IN_A_FILE:
            advice = "it cannot be given in a file"
        elif meant := by_flag.get(key.lower().replace("-", "_")):
            advice = f"did you mean {meant}?"
        elif elsewhere:
            advice = f"it is a key of {', '.join(elsewhere)}"
        else:
            advice = nearest_or_all(key, [*known, *(OPTIONS_BY_CALL if sections else ())])
        return InputError(f"{self._path}: unknown key {listing([key])}{place}; {advice}")

    def _placed(self, option: Option[Any, Any], value: Any) -> Any:
        """Return a value in which each path is relative to the config file."""
        from hestonbatch._storage.small_files import path_beside

        if not option.values.is_a_path:
            return value
        if isinstance(value, list | tuple):
            return [self._placed(option, each) for each in value]
        if isinstance(value, dict):
            return value | {PATH_KEY: self._placed(option, value[PATH_KEY])} if PATH_KEY in value else value
        return path_beside(self._path, value) if isinstance(value, str) else value


def _settable(options: type[Options]) -> dict[str, Option[Any, Any]]:
    return {key: option for key, option in options.declared().items() if key not in _NOT_IN_A_FILE}


def _check_paths(label: str, value: object, values: Values) -> None:
    """In Python, whatever is no path may be a frame. A file can hold none."""
    if isinstance(value, list) and not values.takes_a_list:
        raise InputError(f"{label} takes one path, and not a list; for several files, give their folder or a glob")
    for each in value if isinstance(value, list) else [value]:
        path_text(label, each.get(PATH_KEY, ".") if isinstance(each, dict) else each)


def _read(path: GivenPath) -> dict[str, Any]:
    from hestonbatch._storage.small_files import read_small_file

    data = read_small_file(path, _LARGEST)
    try:
        return read_toml(data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text, as a config file must be") from None
    except ValueError as error:
        advice = "; a Windows path goes in single quotes" if _BACKSLASH_ERRORS.match(str(error)) else ""
        raise InputError(f"{path} is not valid TOML: {error}{advice}") from None
