"""The manual as a whole: its generated parts are up to date, and its pages are linked and listed.

`make docs` also checks the anchor of each link, as it builds the site.
"""

import dataclasses
import re
import tomllib
from importlib import import_module

import pytest

from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS, INPUTS, QUOTE_INPUTS
from hestonbatch._job.summary import Summary
from hestonbatch._library.commands import OPTIONS_BY_CALL
from tools.manual.pages import PAGES, PART, PARTS, ROOT, refreshed

TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}


def named_in(*pages):
    return {name for page in pages for name in re.findall(r"`([^`\n]+)`", TEXTS[f"docs/reference/{page}.md"])}


def test_the_generated_parts_are_up_to_date():
    assert [name for name, text in TEXTS.items() if refreshed(text) != text] == [], "run `make docs`"
    assert sorted(part["name"] for text in TEXTS.values() for part in PART.finditer(text)) == sorted(PARTS)


def test_a_stale_part_is_rewritten_and_the_rest_is_kept():
    page = refreshed("before\n<!-- generated: fit-bounds -->\nstale\n<!-- end -->\nafter\n")
    assert page.startswith("before\n") and page.endswith("after\n")
    assert "stale" not in page
    assert "| `rho` | -0.999 | 0.999 |" in page


def test_the_reference_names_every_option():
    options = [option for each in OPTIONS_BY_CALL.values() for option in each.declared().values()]
    assert {option.name for option in options} - named_in("commands") == set()


@pytest.mark.parametrize(
    ("columns", "pages"),
    [(INPUTS, ["columns"]), (QUOTE_INPUTS, ["columns", "quotes"]), (DIVIDEND_COLUMNS, ["dividends"])],
)
def test_the_reference_names_every_column_and_header(columns, pages):
    headers = {header for name, column in columns.items() for header in (name, *column.aliases)}
    assert headers - named_in(*pages) == set()


@pytest.mark.parametrize("command", ["run", "calibrate", "stress", "explain", "compare"])
def test_the_reference_names_every_field_of_a_summary(command):
    module = import_module(f"hestonbatch._commands.{command}.summary")
    summaries = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Summary)]
    fields = {field.name for summary in summaries for field in dataclasses.fields(summary)}
    assert fields
    assert fields - named_in("summaries") == set()


def test_the_site_lists_every_page_and_the_contents_every_page_of_the_reference():
    navigation = tomllib.loads((ROOT / "zensical.toml").read_text(encoding="utf-8"))["project"]["nav"]
    assert sorted(re.findall(r"'(\S+\.md)'", str(navigation))) == sorted(TEXTS)
    contents = re.findall(r"^\| \[.*?\]\((.*?)\)", TEXTS["docs/reference/README.md"], re.M)
    assert {*contents, "README.md"} == {page.name for page in PAGES if page.parent.name == "reference"}


def test_links_lead_somewhere():
    for name, text in TEXTS.items():
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert ((ROOT / name).parent / target).exists(), f"{name} links to {target}"


def test_the_pages_that_the_code_names_exist():
    sources = [file for folder in ("src", "tools", "pipelines") for file in (ROOT / folder).rglob("*.py")]
    named = {page for file in sources for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert named - set(TEXTS) == set()
