"""A report's pictures, inside the page. Each is drawn for a wide screen and for a narrow one."""

import base64
from collections.abc import Callable
from typing import Any

from mo_opt.design.results import Frontier
from mo_opt.report import style
from mo_opt.report.case import Case
from mo_opt.report.curve_plots import plot_frontier
from mo_opt.report.design_map import Marks, draw_design
from mo_opt.report.markup import Markup, tag
from mo_opt.report.wording import Wording

_NARROW_SCREEN = "screen and (max-width: 36rem)"  # as in report.css


def of_design(case: Case, marks: Marks) -> Markup:
    """The map of the design."""

    def draw(ax: Any) -> None:
        draw_design(ax, case.design, case.network, marks)

    alt = "The new links among the existing ones and the others"
    return _picture(draw, wide=(9, 6.4), narrow=(4, 5), alt=alt)


def of_frontier(frontier: Frontier, words: Wording) -> Markup:
    """The frontier, with risks in the report's own terms."""

    def draw(ax: Any) -> None:
        plot_frontier(frontier, ax=ax)
        ax.set_ylabel(words.heading)
        ax.yaxis.set_major_formatter(lambda value, _: words.figure(max(0.0, value)))
        ax.yaxis.set_minor_formatter(lambda *_: "")
        ax.xaxis.set_major_formatter("{x:,.10g}")
        inches = int(ax.figure.get_figwidth())
        ax.locator_params(axis="x", nbins=inches - 1)  # about one tick an inch

    alt = "The risk of the best design at each cost"
    return _picture(draw, wide=(8, 3.6), narrow=(4, 3.2), alt=alt)


def _picture(
    draw: Callable[[Any], None], wide: tuple[float, float], narrow: tuple[float, float], alt: str
) -> Markup:
    """Draw it in both sizes, which are in inches. The browser shows one."""

    def data_url(size: tuple[float, float]) -> str:
        ax = style.detached_axes(size)
        draw(ax)
        return "data:image/svg+xml;base64," + base64.b64encode(style.svg(ax)).decode()

    source = tag("source", media=_NARROW_SCREEN, srcset=data_url(narrow))
    return tag("picture", source, tag("img", src=data_url(wide), alt=alt))
