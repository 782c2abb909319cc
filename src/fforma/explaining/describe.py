"""What a model is and what it was trained on: as plain values, as text and as HTML."""

import html
import textwrap
from dataclasses import asdict
from typing import Any, NamedTuple

from fforma.arrays import FloatArray
from fforma.model.fitted import FittedModel
from fforma.model.model_file import Source, expecting_a_model, read_model_file, restore
from fforma.model.pretrained import pretrained_model
from fforma.model.recipe import PLAIN_OPTIONS
from fforma.pool.panel_members import KINDS, PanelMember

_WIDTH = 80
# No colours of its own, so that it suits light and dark themes alike.
_CELL_STYLE = "padding:2px 10px;border-bottom:1px solid rgba(128,128,128,.35)"


class _Table(NamedTuple):
    """A table with a header has figures, which line up on the right; one without lists facts."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class _AbsentMember(NamedTuple):
    """Stands in for a user's member in a model that is only being looked at."""

    name: str

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> FloatArray:
        raise NotImplementedError


def describe(fitted: FittedModel) -> dict[str, Any]:
    """Describe a trained model as plain values, which can be saved as JSON.

    Parameters
    ----------
    fitted : FittedModel
        What a model has learnt, as in `model.fitted`.

    Returns
    -------
    dict
        Its settings, such as `preset` and `horizon`, its `members`, and under `training` a
        summary of the data that it was trained on.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> describe(FFORMA.pretrained().fitted)["preset"]
    'accurate'
    """
    recipe, ensemble = fitted.recipe, fitted.ensemble
    params = getattr(ensemble.combiner, "params", None)
    holidays = recipe.preparation.holidays
    weights = (member.outside_weights() for member in ensemble.panel_members.values())
    return {
        **{name: getattr(recipe, name) for name in PLAIN_OPTIONS},
        "engine": recipe.engine if recipe.needs.features else None,
        "members": list(ensemble.members),
        "own_members": fitted.own_members,
        "outside_members": list(fitted.external_members),
        "learner": asdict(params) if isinstance(params, type(recipe.params)) else None,
        "intervals": getattr(ensemble.intervals, "name", None),
        "networks": next((n for n, m in ensemble.panel_members.items() if m.learns), None),
        "outside_weights": list(filter(None, weights)),
        "horizon": fitted.defaults.horizon,
        "until": fitted.defaults.until,
        "season_length": fitted.defaults.season_length,
        "regressors": fitted.defaults.regressors,
        "past_regressors": fitted.defaults.past_regressors,
        "holidays": holidays and (holidays.code or holidays.column or "your own events"),
        "training": fitted.summary,
    }


def _score(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _facts(title: str, facts: dict[str, Any]) -> _Table:
    return _Table(title, (), [(name, str(value)) for name, value in facts.items() if value])


def _model_facts(model: dict[str, Any]) -> _Table:
    learner = {name: value for name, value in (model["learner"] or {}).items() if value is not None}
    grown = "rounds" in learner and "max_depth" in learner
    facts = {
        "Preset": model["preset"],
        "Combiner": model["combiner"],
        "Members": ", ".join(model["members"]),
        "Your own members": ", ".join(model["own_members"]),
        "Made elsewhere": ", ".join(model["outside_members"]),
        "Feature engine": model["engine"],
        "Learner": grown and ", ".join(f"{name}={value:g}" for name, value in learner.items()),
        "Pooled networks": model["networks"],
        "Weights not held": "; ".join(model["outside_weights"]),
        "Intervals": model["intervals"],
        "Horizon": model["horizon"] or model["until"] or "from the data",
        "Season length": model["season_length"] or "from the data",
        "Regressors": ", ".join(model["regressors"] or ()),
        "Past regressors": ", ".join(model["past_regressors"] or ()),
        "Holidays": model["holidays"],
        "History used": f"the last {model['max_history']:,} points",
        "Seed": str(model["seed"]),
    }
    return _facts("FFORMA model", facts)


def _training_facts(model: dict[str, Any]) -> _Table:
    training = model["training"]
    facts = {
        "Data": f"{training['series']:,} series, {training['points']:,} points",
        "Fingerprint": training["fingerprint"],
        "Learnt from": f"{training['holdouts']:,} holdouts of {training['series_learnt_from']:,} "
        f"series (scheme {model['scheme']})",
        "Validation OWA": training["validation_owa"] is not None
        and f"{_score(training['validation_owa'])} out of fold; "
        f"the members' mean has {_score(training['mean_owa'])}",
    }
    return _facts("Trained on", facts)


def _tables(fitted: FittedModel) -> list[_Table]:
    model = describe(fitted)
    training = model["training"]
    groups: list[tuple[str, ...]] = [
        (
            name,
            *(f"{group[key]:,}" for key in ("series", "season_length", "horizon")),
            f"{group['shortest']:,} to {group['longest']:,}",
            _score(group["validation_owa"]),
        )
        for name, group in training["groups"].items()
    ]
    members: list[tuple[str, ...]] = [
        (name, _score(training["member_owa"].get(name)), f"{training['fallbacks'].get(name, 0):,}")
        for name in model["members"]
    ]
    return [
        _model_facts(model),
        _training_facts(model),
        _Table(
            "By frequency", ("frequency", "series", "season", "horizon", "length", "OWA"), groups
        ),
        _Table("Members on the holdouts", ("member", "OWA", "fallbacks"), members),
    ]


def _printable(text: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in text)


def _text(table: _Table) -> str:
    rows = [[_printable(cell) for cell in row] for row in (table.header, *table.rows) if row]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for first, *rest in rows:
        start = f"  {first:<{widths[0]}}  "
        if table.header:
            lines.append(start + "  ".join(map(str.rjust, rest, widths[1:])))
        else:
            indents = {"initial_indent": start, "subsequent_indent": " " * len(start)}
            lines += textwrap.TextWrapper(_WIDTH, **indents).wrap(rest[0])  # type: ignore[arg-type]
    return "\n".join(lines)


def _html(table: _Table) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        sides = ["left", *["right" if table.header else "left"] * (len(cells) - 1)]
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="{_CELL_STYLE};text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
        )

    header = f"<thead>{row(table.header, 'th')}</thead>" if table.header else ""
    return (
        '<table style="border-collapse:collapse;margin:0 0 1em;color:inherit">'
        '<caption style="caption-side:top;text-align:left;font-weight:bold;color:inherit">'
        f"{html.escape(table.title)}</caption>{header}"
        f"<tbody>{''.join(row(cells, 'td') for cells in table.rows)}</tbody></table>"
    )


def describe_text(fitted: FittedModel) -> str:
    """A few aligned tables for a terminal."""
    return "\n\n".join(map(_text, _tables(fitted)))


def describe_html(fitted: FittedModel) -> str:
    """The same tables for a notebook."""
    return f"<div>{''.join(map(_html, _tables(fitted)))}</div>"


def describe_file(source: Source | None) -> str:
    """What `fforma inspect` prints. It needs none of the user's own members.

    `source` is a file, an MLflow URI, or None for the pretrained model.
    """
    if source is None:
        return describe_text(pretrained_model())
    version, libraries, state = read_model_file(source)
    with expecting_a_model(source):
        absent: list[Any] = [_AbsentMember(name) for name in state["own_members"]]
        for entry in state["ensemble"]["panel_members"]:
            if entry["kind"] not in KINDS:
                absent.append(member := PanelMember())
                member.name, member.levels = entry["name"], tuple(entry["levels"])
        fitted = restore(state, absent, source)
        written_with = ", ".join(f"{name} {number}" for name, number in libraries.items())
        file = _facts("File", {"Format version": version, "Written with": written_with})
        return f"{describe_text(fitted)}\n\n{_text(file)}"
