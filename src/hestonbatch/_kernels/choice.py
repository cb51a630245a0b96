"""Choose the build of the kernels that this process runs."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from hestonbatch._errors import InputError
from hestonbatch._kernels.builds.cpu import supported

VARIABLE = "HESTONBATCH_KERNEL"


def available() -> list[str]:
    """The builds that the processor can run and that were compiled, the fastest first."""
    return [name for name in supported() if find_spec(f"hestonbatch._kernels.builds.{name}")]


@cache
def kernel_build() -> str:
    """The fastest build that the processor can run, unless the environment forces another."""
    builds = available()
    name = os.environ.get(VARIABLE, "").strip().lower() or builds[0]
    if name not in builds:
        raise InputError(f"{VARIABLE} is {name!r}, but the builds that this processor runs are {', '.join(builds)}")
    return name


def kernels() -> ModuleType:
    """The chosen build's module, which builds/baseline.pyi describes."""
    return import_module(f"hestonbatch._kernels.builds.{kernel_build()}")
