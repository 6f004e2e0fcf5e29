"""Parts of a self-contained HTML page. Whatever is not `Html` already is escaped."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from rtstage.classify.digest import abbreviated, default_digest
from rtstage.core.errors import InputError
from rtstage.core.heap import release_memory
from rtstage.core.notices import printable
from rtstage.core.version import __version__
from rtstage.files.atomic import atomic_write, check_target

INK, MUTED, RULE = "#1d2330", "#626a7a", "#e2e4ea"  # as in page.css
PHONE_WIDTH_IN = 3.9

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CHART_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "rtstage",  # the same input gives the same file
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


class Html(str):
    """Markup that is safe to insert as it is."""

    __slots__ = ()


def escape(content: object) -> Html:
    if isinstance(content, Html):
        return content
    return Html(html.escape(printable(str(content))))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """For example ``tag("p", text, class_="note")``."""
    pairs = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    closing = "" if name in ("img", "link", "meta", "source") else f"</{name}>"
    return Html("".join([f"<{name}", pairs, ">", *map(escape, children), closing]))


def section(title: str, *children: object) -> Html:
    return tag("section", tag("h2", title), *children)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """Each row's first cell names it."""
    head = tag("tr", *(tag("th", cell, scope="col") for cell in header))
    body = (
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in rows
    )
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scrolls")


def chart(
    draw: Callable[[Figure], None],
    *,
    size_in: tuple[float, float],
    description: str,
    redraw_for_phones: bool = False,
) -> Html:
    """What `draw` puts on a figure. On a narrow screen it scrolls, unless it is redrawn."""
    width_in, height_in = size_in
    style, variants = f"max-width:{width_in * 110:.0f}px", []
    if redraw_for_phones:
        narrow = _picture(draw, (PHONE_WIDTH_IN, height_in))
        variants.append(tag("source", media="screen and (max-width: 600px)", srcset=narrow))
    else:
        style += f";min-width:{width_in * 72:.0f}px"
    image = tag("img", src=_picture(draw, size_in), alt=description, style=style)
    return tag("figure", tag("picture", *variants, image), class_="scrolls")


def _picture(draw: Callable[[Figure], None], size_in: tuple[float, float]) -> Html:
    """As a data URL, in the page's style whatever the user's matplotlibrc says."""
    picture = io.BytesIO()
    with matplotlib.style.context(["default", _CHART_STYLE]):
        figure = Figure(figsize=size_in, layout="constrained")
        draw(figure)
        figure.savefig(picture, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    del figure
    release_memory()  # a figure is megabytes of cycles, and `live` has little memory to spare
    return Html(f"data:image/svg+xml;base64,{base64.b64encode(picture.getbuffer()).decode()}")


def check_page_target(target: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Call it before any long work."""
    check_target(target, inputs=inputs)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} would be a web page. Give it a name that ends in .html.")


def write_page(target: Path, title: str, *body: object) -> None:
    style = files("rtstage.report").joinpath("page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Html(style)),
    )
    with atomic_write(target) as partial, partial.open("w", encoding="utf-8") as page:
        page.write(f'<!doctype html>\n<html lang="en">{head}<body><main>')
        page.writelines(map(escape, body))  # a part at a time, since pictures are megabytes
        page.write("</main></body></html>\n")


def made_by() -> str:
    """The sentence with which every page's footer begins."""
    release = f"rtstage {__version__} (default model {abbreviated(default_digest())})"
    return f"Made by {release}, which is not a medical device."
