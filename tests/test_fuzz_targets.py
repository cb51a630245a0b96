"""The fuzzer's targets keep up with the code, and their seeds are inputs that the parsers accept."""

from contextlib import nullcontext

import pytest

from tools.fuzz import all_targets, target

TARGETS = all_targets()


@pytest.mark.filterwarnings("ignore::hestonbatch.DoubtWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_passes_on_its_seeds(monkeypatch, name):
    if name not in ("several_tables", "written_configs", "stamps"):  # which are meant to be refused at times
        monkeypatch.setattr(target, "suppress", lambda _: nullcontext())
    for seed in TARGETS[name].seeds():
        TARGETS[name].check(seed)
