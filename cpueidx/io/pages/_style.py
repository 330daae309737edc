"""One look for every figure. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from .._periods import every_period, in_years

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=_COLOURS, linestyle=["-", "--", "-.", ":", "-", "--", "-."]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    # A dollar sign in a vessel's name is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
WIDTH_INCHES = 9.0
Arguments = ParamSpec("Arguments")


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        yield


def drawing(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """For a function that makes a figure: it does so in our style, and leaves the caller's settings as they were."""

    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with styled():
            return draw(*arguments, **keywords)

    return drawn


class _StyledFigure(Figure):
    """Ticks are made as a figure is drawn, so that needs the style too. A notebook shows it without pyplot."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return to_png(self, dpi=100)


def new_figure(height: float, layout: Any = None) -> Figure:
    """As wide as the page, and belonging to no window."""
    return _StyledFigure((WIDTH_INCHES, height), layout=layout)


def panels(count: int, columns: int = 3, height: float = 2.9, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with ``count`` axes in rows."""
    columns = max(min(columns, count), 1)
    rows = max(-(-count // columns), 1)
    figure = new_figure(height * rows, ConstrainedLayoutEngine(hspace=0.07))  # so that a title is plainly its own row's
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def years_along(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("Year")


def with_gaps(periods: Any, *series: Any) -> list[np.ndarray]:
    """Every year, quarter or month, in years, and the values in it, so that a line breaks at one with none."""
    years = np.asarray(periods, dtype=int)
    every = np.array(every_period(years)) if len(years) else years
    filled = np.full((len(series), len(every)), np.nan)
    filled[:, np.searchsorted(every, years)] = series
    return [in_years(every), *filled]


def shortened(text: object, n_max: int = 28) -> str:
    """A legend would also hide a name that starts with an underscore."""
    text = " ".join(str(text).split())
    return (" " if text.startswith("_") else "") + (text if len(text) <= n_max else f"{text[: n_max - 1]}…")


def to_png(figure: Figure, dpi: int = 130) -> bytes:
    """``savefig`` would draw the figure twice, and take as long again to compress it."""
    canvas, own_dpi = figure.canvas, figure.dpi
    try:
        with styled(), BytesIO() as buffer:
            figure.set_dpi(dpi)
            FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
            return buffer.getvalue()
    finally:
        figure.set_canvas(canvas)
        figure.set_dpi(own_dpi)
