"""HTML and SVG built so that any plain string is text, never markup."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is safe to emit. Only `tag` and the page's own style and script make it."""

    __slots__ = ()


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. Children may be nested in lists, and None is nothing.

    >>> tag("b", "<i>", tag("u", 1), class_="a&b", data_x=0.126)
    '<b class="a&amp;b" data-x="0.13">&lt;i&gt;<u>1</u></b>'
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(round(value, 2) if isinstance(value, float) else value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    is_void = name in ("meta", "input", "link")
    return Html(f"<{name}{written}>" if is_void else f"<{name}{written}>{_text(children)}</{name}>")


def _text(child: object) -> str:
    if child is None or isinstance(child, Html):
        return child or ""
    if isinstance(child, Iterable) and not isinstance(child, str):
        return "".join(map(_text, child))
    return escape(str(child))


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """A table that scrolls sideways on a narrow screen. An unknown cell, None, is a dash."""
    body = (tag("tr", (tag("td", "\N{EN DASH}" if cell is None else cell) for cell in row)) for row in rows)
    return tag(
        "div", tag("table", tag("thead", tag("tr", (tag("th", h) for h in head))), tag("tbody", body)), class_="wide"
    )


def tiles(figures: Iterable[tuple[str, str | None]]) -> Html:
    """Large figures under small names. Those that are None are left out."""
    return tag(
        "dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in figures if value), class_="tiles"
    )


def swatch(colour: str, name: str) -> Html:
    """An entry of a legend."""
    return tag("span", tag("i", style=f"background:{colour}"), name, class_="swatch")


def shortened(name: str, length: int = 24) -> str:
    """A name cut to fit a drawing."""
    return name if len(name) <= length else name[: length - 1] + "…"
