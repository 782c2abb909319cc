"""Bringing the state of an older model file into today's format.

Everything here is a record of what a release did. It must not follow later changes, which is why
no value is imported from the rest of the package.
"""

from fforma.state import State

_FORMAT_1_FORECAST_FEATURES = """
    horizon season length zero_share noise_to_level step_to_season place_in_range long_run_slope
    change_1 change_2 change_3 spread first_move mean_move net_width net_skew
"""
_FORMAT_1_PANEL_MEMBERS = ("pooled_net", "pool_median")


def _networks(state: State | None) -> State | None:
    quantiles = [0.025, 0.1, 0.5, 0.9, 0.975]
    return state and state | {"kind": "pooled_perceptrons", "quantiles": quantiles}


def _ensemble(state: State) -> State:
    combiner, members = state["combiner"], state["members"]
    if combiner["name"] == "fforma":
        names = [
            *_FORMAT_1_FORECAST_FEATURES.split(),
            *(f"{name}_offset" for name in members),
            *(f"{name}_recent_error" for name in members if name not in _FORMAT_1_PANEL_MEMBERS),
        ]
        used = names if combiner["inputs"]["forecast_features"] else []
        combiner = combiner | {"inputs": combiner["inputs"] | {"forecast_features": used}}
    networks = {"networks": _networks(state["networks"]), "calendar": None}
    return state | networks | {"combiner": combiner, "limits": {}}


def from_format_1(state: State) -> State:
    """Spell out what format 1 left to the code. The pipeline's files hold only part of a model."""
    state = dict(state)
    if "settings" in state:
        state |= {"preparation": {"outliers": "lone_spike"}, "recent_fits": 12}
        state["recent_points"] = {}
    if "ensemble" in state:
        state["ensemble"] = _ensemble(state["ensemble"])
    if "networks" in state:
        state["networks"] = _networks(state["networks"])
    return state


def _panel_members(ensemble: State) -> list[State]:
    def entry(name: str, kind: str, levels: list[float], state: State) -> State:
        return {"name": name, "kind": kind, "levels": levels, "state": state}

    entries, pooled, calendar = [], ensemble["networks"], ensemble["calendar"]
    if pooled:
        entries.append(entry("pooled_net", pooled["kind"], pooled["quantiles"], pooled))
    if "pool_median" in ensemble["members"]:
        entries.append(entry("pool_median", "pool_median", [0.5], {}))
    if calendar:
        network = {"name": "calendar_net", "network": calendar["network"]}
        levels = calendar["network"]["quantiles"]
        entries.append(entry("calendar_net", "calendar_perceptron", levels, network))
        if "calendar_net_log" in calendar["names"]:
            view = {"name": "calendar_net_log", "builds_on": "calendar_net", "levels": levels}
            entries.append(entry("calendar_net_log", "compressed", levels, view))
    return entries


def from_format_2(state: State) -> State:
    """Format 2 had a field for each of the two networks, and no name for its finish."""
    if "ensemble" not in state:
        return state
    old = state["ensemble"]
    calendar, combiner, intervals = old["calendar"], old["combiner"], old["intervals"]
    if combiner["name"] == "fforma":
        # A pool without calendar_net_log named this input too, though it never had a value.
        inputs, absent = combiner["inputs"], "calendar_net_log" not in old["members"]
        renamed = {"calendar_net_log_holdout_error": "unused"} if absent else {}
        names = [renamed.get(name, name) for name in inputs["forecast_features"] or ()]
        combiner = combiner | {"inputs": inputs | {"forecast_features": names}}
        combiner |= {"shares": {}, "season_margins": {}}
    finish = ("whole_medians" if calendar else "zeros") if old["snaps_to_zero"] else "plain"
    ensemble = {
        "members": old["members"],
        "panel_members": _panel_members(old),
        "limits": old["limits"],
        "holdouts": calendar["holdouts"] if calendar else 0,
        "newcomers": [],
        "finish": finish,
        "combiner": combiner,
        "intervals": intervals and intervals | {"mixes": False},
    }
    return state | {"ensemble": ensemble}
