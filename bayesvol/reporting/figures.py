"""Plots as SVG to put inside a page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from bayesvol.errors import InputError
from bayesvol.reporting import style

# Width and height in inches. Each is drawn about as large as it is shown, so that text keeps its size.
SIZES = {"small": (3.3, 2.1), "medium": (4.3, 2.9), "wide": (10.0, 3.3)}
_MATHTEXT = re.compile(r"\\[a-z]+|[${}^]")  # the markup in a tick such as 10⁻³, which takes no room
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesvol",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "path.simplify_threshold": 0.3,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK),
}


@dataclass(frozen=True)
class Picture:
    """A figure of the page. A wide one has a second drawing for narrow screens; a missing one has a reason."""

    caption: str
    svg: Markup | None = None
    narrow: Markup | None = None
    reason: str = ""


@contextmanager
def drawing() -> Iterator[None]:
    """Draw with the page's settings, whatever the user's are."""
    import matplotlib

    defaults: Any = {key: x for key, x in dict.items(matplotlib.rcParamsDefault) if not key.startswith("backend")}
    with matplotlib.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        yield


def picture(caption: str, size: str, draw: Callable[[Any], Any]) -> Picture:
    """Draw on one new axis, inside `drawing`."""
    from matplotlib.figure import Figure

    figure = Figure()
    try:
        draw(figure.add_subplot())
    except InputError as error:
        return Picture(caption, reason=str(error))
    svg = _svg(figure, size, caption)
    return Picture(caption, svg, _svg(figure, "medium", caption) if size == "wide" else None)


def _svg(figure: Any, size: str, caption: str) -> Markup:
    (width, height), ax = SIZES[size], figure.axes[0]
    figure.set_size_inches(width, height)
    # Fixed margins, since a layout engine would draw everything twice.
    top = 0.3 if ax.get_title("left") else 0.17
    figure.subplots_adjust(bottom=0.47 / height, top=1 - top / height)  # first, since the ticks depend on the height
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks())
    left = 0.34 + 0.085 * max((len(_MATHTEXT.sub("", tick)) for tick in ticks), default=-1)
    figure.subplots_adjust(left=left / width, right=1 - 0.2 / width)
    if size != "wide" and hasattr(locator := ax.xaxis.get_major_locator(), "maxticks"):
        locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 6)
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None})
    body = text.getvalue().partition("</metadata>")[2]
    # Text from the user cannot match, since matplotlib escapes its "<".
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'(?<=<path d=")[^"]*', lambda path: _shorter(path[0]), body)
    body = re.sub(r">\s+<", "><", body)
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    return opening.format(72 * width, 72 * height, caption) + Markup(body)


def _shorter(path: str) -> str:
    """Keep a tenth of a point."""
    return re.sub(r"(?<=\.\d)\d+| *\n *|(?<=[ML]) ", "", path)
