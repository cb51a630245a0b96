import pytest

from tests.stating.desk import MARKET, write


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("market.csv", MARKET)
