"""What all plots share: colours that survive colour blindness and grey print, and plain axes."""

import io
from typing import Any

# Okabe and Ito's palette.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"

INK = "#222222"
GREY = "#B0B0B0"
PALE_ORANGE = "#F7DFA6"
BROWN = "#8A5A00"
_GRID_GREY = "#E8E8E8"

_SERIES_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
_SERIES_DASHES = ("-", "--", "-.", ":")
_SIZE = (6.4, 4.2)  # inches
_LOG_SCALE_RATIO = 10


def axes(ax: Any, size: tuple[float, float] = _SIZE) -> Any:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    return ax


def detached_axes(size: tuple[float, float] = _SIZE) -> Any:
    """Axes for a file. Their figure opens no window, and pyplot does not keep it."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained").subplots()


def series(number: int) -> dict[str, str]:
    """The colour and the dashes of one of several lines, as matplotlib's keywords."""
    return {
        "color": _SERIES_COLOURS[number % len(_SERIES_COLOURS)],
        "linestyle": _SERIES_DASHES[number % len(_SERIES_DASHES)],
    }


def needs_log_scale(low: float, high: float) -> bool:
    """Whether the values are positive and span more than a decade."""
    return low > 0 and high > _LOG_SCALE_RATIO * low


def finish(ax: Any, x_label: str, y_label: str) -> Any:
    """Add the labels, a grid, and a legend if anything has a label. Gives the axes back."""
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=_GRID_GREY, linewidth=0.7)
    labelled, _ = ax.get_legend_handles_labels()
    if labelled:
        ax.legend(frameon=False)
    return ax


def literal(name: Any, most: int = 28) -> str:
    """A user's name as a label of limited length, which matplotlib does not read as a formula."""
    text = str(name)
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text.replace("$", r"\$")


def svg(ax: Any) -> bytes:
    """The figure of these axes as an SVG file, without a date."""
    buffer = io.BytesIO()
    ax.figure.savefig(
        buffer, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None}
    )
    return buffer.getvalue()
