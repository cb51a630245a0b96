"""A report's frame and its pieces. Every plain string is escaped; only `Html` passes as it is."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

_LONGEST_TEXT = 600
# Should any text ever escape its escaping, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class Html(str):
    """Markup made by this package."""

    __slots__ = ()


def element(name: str, *children: str | None, **attributes: object) -> Html:
    """An element. In an attribute's name, `_` stands for `-`, and `class_` for `class`. None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{joined(children)}</{name}>")


def joined(pieces: Iterable[str | None]) -> Html:
    return Html("".join(piece if isinstance(piece, Html) else _text(piece) for piece in pieces if piece))


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def page(title: str, verdict: str, tone: str, subtitle: str, *sections: Html | None) -> str:
    """The whole document. `tone` is "good" or "warning"."""
    head = joined(
        [
            Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
            Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
            element("title", title),
            element("style", Html(files(__package__).joinpath("style.css").read_text("utf-8"))),
        ]
    )
    header = element(
        "header",
        element("h1", title),
        element("p", subtitle, class_="note"),
        element("p", verdict, class_=f"verdict {tone}", id="verdict"),
    )
    body = element("body", element("main", header, *sections))
    return f"<!doctype html>\n{element('html', element('head', head), body, lang='en')}\n"


def section(anchor: str, heading: str, *children: Html | None) -> Html:
    return element("section", element("h2", heading), *children, id=anchor)


def note(text: str) -> Html:
    return element("p", text, class_="note")


def tiles(figures: Iterable[tuple[str, str]]) -> Html:
    """Headline figures, each with its caption."""
    return element(
        "dl",
        *(element("div", element("dt", caption), element("dd", figure)) for caption, figure in figures),
        class_="tiles",
    )


def bullets(lines: Iterable[str]) -> Html:
    return element("ul", *(element("li", line) for line in lines))


def figure(caption: str, chart: Html) -> Html:
    return element("figure", element("figcaption", caption), chart)


def grid(*figures: Html | None, small: bool = False) -> Html:
    return element("div", *figures, class_="grid small" if small else "grid")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    return element("dl", *(joined([element("dt", name), element("dd", text)]) for name, text in pairs), class_="facts")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: Iterable[int] = ()) -> Html:
    """`numbers` are the columns to align as figures."""
    right = set(numbers)

    def line(cell: str, texts: Sequence[str]) -> Html:
        return element(
            "tr", *(element(cell, x, class_="number" if at in right else None) for at, x in enumerate(texts))
        )

    body = element("tbody", *(line("td", row) for row in rows))
    return element("div", element("table", element("thead", line("th", headings)), body), class_="scroll")


def _text(text: str) -> str:
    # Control characters and direction marks are spelled out, so that a name cannot rearrange its neighbours.
    text = shortened(text, _LONGEST_TEXT)
    return escape("".join(c if c.isprintable() or c.isspace() else ascii(c)[1:-1] for c in text))
