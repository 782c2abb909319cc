"""Forecasts as a matplotlib figure."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fforma.arrays import FloatArray, IntArray
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.explaining.display import Event, events_of, id_text, recent_points, runs_of, stamp_texts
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
_REGRESSOR_COLOURS, _RED = ("#f2a93b", "#3fb68b", "#00a9c0", "#ee6fa5"), "#c2352b"
_EVENT_COLOURS = {"holiday": "#b48ad6", "closed": "#55606e"}
_BAND_OPACITY, _EVENT_OPACITY = 0.14, 0.25
# Neither dollar signs nor backslashes in a name are markup.
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_LEGEND_CHARACTERS = 46

Key = list[tuple[Any, str]]


def plot_forecasts(result: Forecasts, drawn: Sequence[int], *, members: bool = True) -> Figure:
    """Draw the recent history, forecast, bands and members of the series at places `drawn`."""
    columns = 1 if len(drawn) <= 2 else 2
    rows = -(-len(drawn) // columns)
    size = (9, 3.4 * rows + 0.4) if columns == 1 else (11, 2.9 * rows + 0.4)
    figure = StandaloneFigure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.12))
    colours: dict[str, str] = {}
    shades = dict(_EVENT_COLOURS)
    for place, index in enumerate(drawn):
        axes = figure.add_subplot(rows, columns, place + 1)
        _draw(axes, result, index, colours if members else None, shades)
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


def _draw(
    axes: Axes,
    result: Forecasts,
    index: int,
    colours: dict[str, str] | None,
    shades: dict[str, str],
) -> None:
    """One series. Members and events keep their `colours` and `shades` from panel to panel.

    Without `colours`, the members are hidden.
    """
    one, prediction = result.panel.take(np.array([index])), result.prediction
    rows, shown = result.cases.owners == index, int(recent_points(one)[0])
    x = _time_axis(axes, pd.Index(one.index_frame(one.lengths - shown, shown + one.horizons)["ds"]))
    past, ahead, history = x[:shown], x[shown - 1 :], one.values[-shown:]

    def onward(values: Any) -> Any:
        return np.concatenate([one.filled_values[-1:], values[rows]])

    axes.axvline(past[-1], color=_GREY, linewidth=0.7, linestyle=":")
    end = result.panel.offsets[index + 1]
    odd = result.outliers[end - shown : end]
    drawn = _within_view(history, np.concatenate([history[~odd], prediction.point[rows]]))
    # Dots keep a point between two gaps visible.
    is_gap = np.isnan(np.pad(history, 1, constant_values=np.nan))
    dots: dict[str, Any] = {"marker": ".", "markevery": is_gap[:-2] & is_gap[2:]}
    axes.plot(past, drawn, color=_ink(axes), linewidth=1.2, label="history", **dots)
    for lower, upper in prediction.bounds.values():
        edges = onward(lower), onward(upper)
        axes.fill_between(ahead, *edges, color=_BLUE, alpha=_BAND_OPACITY, linewidth=0)
    axes.plot(ahead, onward(prediction.point), color=_BLUE, linewidth=2.2, zorder=4, label=COLUMN)
    if odd.any():
        _circle(axes, past[odd], drawn[odd], history[odd])
    length = int(one.lengths[0])
    events = events_of(result, index, length - shown, length - shown + len(x))
    key = _shade_events(axes, x, events, shades)
    if colours is not None:
        low, high = axes.get_ylim()
        lines = [
            axes.plot(ahead, onward(values), color=_GREY, linewidth=0.6, alpha=0.7, label=name)[0]
            for name, values in zip(result.members, prediction.members.T, strict=True)
        ]
        key += _name_leaders(lines, prediction.weights[index], colours)
        # A wild member must not flatten the rest.
        leeway = (high - low) / 2
        axes.set_ylim(*np.clip(axes.get_ylim(), low - leeway, high + leeway))

    title = "".join(c if c.isprintable() else " " for c in id_text(one.ids[0], 48))
    pad = 6 + 15 * _add_legend(axes, key)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=pad, **_AS_TYPED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_GREY)
    axes.tick_params(labelsize=9, color=_GREY, left=False)
    axes.grid(axis="y", color=_GREY, alpha=0.25, linewidth=0.6)
    axes.margins(x=0.01)


def _within_view(values: FloatArray, usual: FloatArray) -> FloatArray:
    """`values`, brought so near to the `usual` ones that an outlier does not flatten the chart."""
    low, high = float(np.nanmin(usual)), float(np.nanmax(usual))
    reach = high - low or abs(high) or 1.0
    return np.clip(values, low - reach, high + reach)


def _circle(axes: Axes, x: Any, drawn: FloatArray, values: FloatArray) -> None:
    """Circle outliers, and give the value of each that is not drawn to scale."""
    axes.plot(x, drawn, "o", color=_RED, fillstyle="none", label="outlier")
    style: dict[str, Any] = {"color": _RED, "fontsize": 8, "ha": "right", "va": "center"}
    for k in np.flatnonzero(drawn != values):
        text = f"{values[k]:,.8g}, off the scale"
        axes.annotate(text, (x[k], drawn[k]), (-6, 0), textcoords="offset points", **style)


def _ink(axes: Axes) -> Any:
    """The style's own text colour, which stands out on its background."""
    return axes.title.get_color()


def _shade_events(axes: Axes, x: Any, events: list[Event], shades: dict[str, str]) -> Key:
    at = date2num(x) if x.dtype.kind == "M" else x.astype(float)
    half = np.median(np.diff(at)) / 2
    key: Key = []
    for label, places, cause in events:
        unused = (colour for colour in _REGRESSOR_COLOURS if colour not in shades.values())
        colour = shades.setdefault(cause, next(unused, _GREY))
        style: dict[str, Any] = {"color": colour, "alpha": _EVENT_OPACITY, "linewidth": 0}
        for first, last in runs_of(places):
            axes.axvspan(at[first] - half, at[last] + half, zorder=0, label=label, **style)
        key.append((Patch(**style), label))
    return key


def _name_leaders(lines: list[Line2D], weights: Any, colours: dict[str, str]) -> Key:
    count = int(leading_members(weights[None]).sum())
    if count > LEADING_MEMBERS:
        return [(lines[weights.argmax()], f"{count} members, {weights.max():.0%} each")]
    key: Key = []
    for column in np.argsort(-weights, kind="stable")[:count]:
        line, name = lines[column], str(lines[column].get_label())
        colours.setdefault(name, _MEMBER_COLOURS[len(colours) % len(_MEMBER_COLOURS)])
        line.set(color=colours[name], linewidth=1.1, alpha=1, zorder=3)
        key.append((line, f"{id_text(name, 20)} {weights[column]:.0%}"))
    return key


def _add_legend(axes: Axes, key: Key) -> int:
    """Name one series' events and members above its chart, and return the rows that takes."""
    if not key:
        return 0
    width = sum(max((len(label) for _, label in key[k::3]), default=0) for k in range(3))
    columns = 3 if width <= _LEGEND_CHARACTERS else 2
    # matplotlib fills a legend column by column.
    in_rows = [entry for column in range(columns) for entry in key[column::columns]]
    handles, labels = zip(*in_rows, strict=True)
    style: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns}
    style |= {"borderpad": 0, "borderaxespad": 0.3, "handlelength": 1.2, "columnspacing": 1.2}
    legend = axes.legend(handles, labels, fontsize=9, frameon=False, **style)
    legend.set_in_layout(False)  # The title's padding makes room for it.
    for text in legend.get_texts():
        text.set(**_AS_TYPED)
    return -(-len(key) // columns)


def _add_key(figure: Figure, levels: tuple[float, ...], members: bool) -> None:
    handles: list[Any] = [
        Line2D([], [], color=_ink(figure.axes[0]), linewidth=1.2, label="history"),
        Line2D([], [], color=_BLUE, linewidth=2.2, label=COLUMN),
    ]
    for place, level in enumerate(levels):
        opacity = 1 - (1 - _BAND_OPACITY) ** (len(levels) - place)
        handles.append(Patch(color=_BLUE, alpha=opacity, linewidth=0, label=f"{level:g}% interval"))
    if any(line.get_label() == "outlier" for axes in figure.axes for line in axes.lines):
        handles.append(Line2D([], [], ls="", marker="o", fillstyle="none", c=_RED, label="outlier"))
    if members:
        handles.append(Line2D([], [], color=_GREY, linewidth=0.8, label="other members"))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
