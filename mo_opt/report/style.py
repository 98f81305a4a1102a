"""What all plots share: colours that survive colour blindness and grey print, and plain axes."""

import io
from typing import Any

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY = "#222222", "#B0B0B0"
PALE_ORANGE = "#F7DFA6"
BROWN = "#8A5A00"
SERIES = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
SIZE = (6.4, 4.2)


def axes(ax: Any, size: tuple[float, float] = SIZE) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    return ax


def detached_axes(size: tuple[float, float] = SIZE) -> Any:
    """For a file: it opens no window, and pyplot does not keep it."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained").subplots()


def finish(ax: Any, x: str, y: str) -> Any:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E8E8E8", linewidth=0.7)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def literal(name: Any, most: int = 28) -> str:
    """A user's name as a label: not mathematics, and not too long."""
    text = str(name)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def svg(ax: Any) -> bytes:
    buffer = io.BytesIO()
    ax.figure.savefig(
        buffer, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None}
    )
    return buffer.getvalue()
