import pytest
from hypothesis import settings

from hestonbatch._kernels import choice
from hestonbatch._kernels.builds.cpu import supported

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=supported())
def build(request, monkeypatch):
    """Runs a test once on each build of the kernels that this processor supports."""
    monkeypatch.setenv(choice.VARIABLE, request.param)
    choice.kernel_build.cache_clear()
    yield request.param
    choice.kernel_build.cache_clear()
