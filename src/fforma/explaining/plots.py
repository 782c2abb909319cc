"""Forecasts as a matplotlib figure."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fforma.arrays import IntArray
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.explaining.display import id_text, recent_points, stamp_texts
from fforma.explaining.explain import LEADING_MEMBERS, leading_members
from fforma.explaining.figure import StandaloneFigure
from fforma.io.cells.ids import label_text
from fforma.messages import listed
from fforma.model.output import COLUMN, Forecasts

DEFAULT_SERIES = 6
MOST_SERIES = 60
_BLUE, _GREY = "#1f63c6", "#9aa1ab"
_MEMBER_COLOURS = (
    *("#e8710a", "#1a9e6e", "#c2449c", "#8a6d1d", "#7b52d1"),
    *("#d6382f", "#12a4bd", "#86a80f", "#f08fb0", "#55606e"),
)
_BAND_OPACITY = 0.14
# Neither dollar signs nor backslashes in a name are markup.
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


def plot_forecasts(result: Forecasts, drawn: Sequence[int], *, members: bool = True) -> Figure:
    """Draw the recent history, forecast, bands and members of the series at places `drawn`."""
    columns = 1 if len(drawn) <= 2 else 2
    rows = -(-len(drawn) // columns)
    size = (9, 3.4 * rows + 0.4) if columns == 1 else (11, 2.9 * rows + 0.4)
    figure = StandaloneFigure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.12))
    colours: dict[str, str] = {}
    for place, index in enumerate(drawn):
        axes = figure.add_subplot(rows, columns, place + 1)
        _draw(axes, result, index, colours if members else None)
    _add_key(figure, tuple(result.prediction.bounds), members)
    return figure


def choose_series(panel: Panel, ids: Any) -> IntArray:
    """The series to draw. An id matches as it is, or else as text: a file's 7 is "7"."""
    if ids is None:
        return np.linspace(0, len(panel) - 1, min(len(panel), DEFAULT_SERIES)).round().astype(int)
    several = isinstance(ids, Iterable) and not isinstance(ids, str | bytes)
    wanted = list(dict.fromkeys(ids)) if several else [ids]
    if not 1 <= len(wanted) <= MOST_SERIES:
        raise InputError(f"A figure holds 1 to {MOST_SERIES} series, and ids has {len(wanted):,}.")
    names = panel.ids.tolist()
    places = {label_text(name): index for index, name in enumerate(names)}
    places |= {name: index for index, name in enumerate(names)}
    found = np.array([places.get(name, places.get(label_text(name), -1)) for name in wanted])
    if absent := [name for name, index in zip(wanted, found, strict=True) if index < 0]:
        raise InputError(f"The data has no series {listed(absent)}. It has {listed(panel.ids)}.")
    return found


def _time_axis(axes: Axes, stamps: pd.Index) -> Any:
    """Set up the ticks for some time stamps, and return where they lie."""
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.to_timestamp()
    if isinstance(stamps[0], date):
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        is_index = isinstance(stamps, pd.DatetimeIndex)
        return stamps.tz_localize(None).to_numpy() if is_index else np.array(stamps, "M8[D]")
    if stamps.dtype.kind in "iu" and len(np.unique(np.diff(stamps))) == 1:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        return stamps.to_numpy()
    # Durations, and dates typed as digits such as 202412, are labels of evenly spaced points.
    labels = dict(enumerate(stamp_texts(stamps)))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: labels.get(at, "")))
    return np.arange(len(stamps))


def _draw(axes: Axes, result: Forecasts, index: int, colours: dict[str, str] | None) -> None:
    """One series. `colours` keeps a member's colour from panel to panel; None hides the members."""
    one, prediction = result.panel.take(np.array([index])), result.prediction
    rows, shown = result.cases.owners == index, int(recent_points(one)[0])
    x = _time_axis(axes, pd.Index(one.index_frame(one.lengths - shown, shown + one.horizons)["ds"]))
    past, ahead, history = x[:shown], x[shown - 1 :], one.values[-shown:]

    def onward(values: Any) -> Any:
        return np.concatenate([one.filled_values[-1:], values[rows]])

    axes.axvline(past[-1], color=_GREY, linewidth=0.7, linestyle=":")
    # Dots keep a point between two gaps visible.
    dots = "." if np.isnan(history).any() or shown < 3 else ""
    axes.plot(past, history, color=_ink(axes), linewidth=1.2, marker=dots, label="history")
    for lower, upper in prediction.bounds.values():
        edges = onward(lower), onward(upper)
        axes.fill_between(ahead, *edges, color=_BLUE, alpha=_BAND_OPACITY, linewidth=0)
    axes.plot(ahead, onward(prediction.mean), color=_BLUE, linewidth=2.2, zorder=4, label=COLUMN)
    if colours is not None:
        low, high = axes.get_ylim()
        lines = [
            axes.plot(ahead, onward(values), color=_GREY, linewidth=0.6, alpha=0.7, label=name)[0]
            for name, values in zip(result.members, prediction.members.T, strict=True)
        ]
        _name_leaders(axes, lines, prediction.weights[index], colours)
        # A wild member must not flatten the rest.
        leeway = (high - low) / 2
        axes.set_ylim(*np.clip(axes.get_ylim(), low - leeway, high + leeway))

    title = "".join(c if c.isprintable() else " " for c in id_text(one.ids[0], 48))
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=20, **_AS_TYPED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_GREY)
    axes.tick_params(labelsize=9, color=_GREY, left=False)
    axes.grid(axis="y", color=_GREY, alpha=0.25, linewidth=0.6)
    axes.margins(x=0.01)


def _ink(axes: Axes) -> Any:
    """The style's own text colour, which stands out on its background."""
    return axes.title.get_color()


def _name_leaders(axes: Axes, lines: list[Line2D], weights: Any, colours: dict[str, str]) -> None:
    count = int(leading_members(weights[None]).sum())
    if count > LEADING_MEMBERS:
        named, labels = [lines[weights.argmax()]], [f"{count} members, {weights.max():.0%} each"]
    else:
        named, labels = [], []
        for column in np.argsort(-weights, kind="stable")[:count]:
            line, name = lines[column], str(lines[column].get_label())
            colours.setdefault(name, _MEMBER_COLOURS[len(colours) % len(_MEMBER_COLOURS)])
            line.set(color=colours[name], linewidth=1.1, alpha=1, zorder=3)
            named.append(line)
            labels.append(f"{id_text(name, 20)} {weights[column]:.0%}")
    spacing = {"borderpad": 0, "borderaxespad": 0.3, "handlelength": 1.2, "columnspacing": 1.2}
    legend = axes.legend(
        named, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=9, **spacing
    )
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set(**_AS_TYPED)


def _add_key(figure: Figure, levels: tuple[float, ...], members: bool) -> None:
    handles: list[Any] = [
        Line2D([], [], color=_ink(figure.axes[0]), linewidth=1.2, label="history"),
        Line2D([], [], color=_BLUE, linewidth=2.2, label=COLUMN),
    ]
    for place, level in enumerate(levels):
        opacity = 1 - (1 - _BAND_OPACITY) ** (len(levels) - place)
        handles.append(Patch(color=_BLUE, alpha=opacity, linewidth=0, label=f"{level:g}% interval"))
    if members:
        handles.append(Line2D([], [], color=_GREY, linewidth=0.8, label="other members"))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
