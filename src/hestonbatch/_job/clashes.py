"""Refusing outputs that would overwrite an input or each other, by whatever path or link."""

import os
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path

from hestonbatch._errors import InputError
from hestonbatch._job.parts import Source, stem_of

_OTHER_FORMATS = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".json", ".html", ".arrow", ".feather", ".ipc")


def check_outputs(source: Source, inputs: Mapping[str, object], outputs: Mapping[str, Path | None]) -> None:
    """Raise InputError for a clash. Both mappings go by role, as in {"the market file": path}.

    Inputs that are not paths, and outputs that are None, are passed over.
    """
    wanted = {role: path for role, path in outputs.items() if path is not None}
    real = {role: Path(os.path.realpath(path)) for role, path in wanted.items()}
    read = [("the book", part.path) for part in source.parts]
    read += [(role, path) for role, path in inputs.items() if isinstance(path, Path)]

    for role, path in wanted.items():
        if not os.path.exists(path):
            continue
        status, is_folder = path.stat(), path.is_dir()
        for other_role, other in read:
            if os.path.exists(other) and os.path.samestat(status, other.stat()):
                raise InputError(f"{role} {path} is the input: it would overwrite {other_role} {other}")
            if is_folder and source.is_dataset and Path(os.path.realpath(other)).is_relative_to(real[role]):
                raise InputError(f"{role} {path} holds the input: it would overwrite {other_role} {other}")

    for role, other_role in permutations(wanted, 2):
        if real[role].is_relative_to(real[other_role]):
            where = "the same as" if real[role] == real[other_role] else "inside"
            raise InputError(f"{role} {wanted[role]} is {where} {other_role} {wanted[other_role]}")

    output = wanted.get("the output")
    if output is None:
        return
    if source.takes_all_below and real["the output"].is_relative_to(os.path.realpath(source.root)):
        raise InputError(f"the output {output} is inside the input {source.root}, and would be read as a part of it")
    if output.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"the output is parquet, so {output} would mislead; call it {stem_of(output.name)}.parquet")
