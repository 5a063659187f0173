"""Where each track's source should be now."""

from ..kernels.jit import loop
from .state import GATE, Row, Rules, Table


@loop
def advance(state: Row, elapsed: float) -> None:
    """Carry a filter on at its rate, while white acceleration widens it."""
    noise = state["noise"] * elapsed
    state["value"] += state["rate"] * elapsed
    state["variance"] += elapsed * (2 * state["cross"] + elapsed * (state["rate_variance"] + noise / 3))
    state["cross"] += elapsed * (state["rate_variance"] + noise / 2)
    state["rate_variance"] += noise


@loop
def rest(table: Table, t: int, rules: Rules) -> None:
    """Expect a source where it was last heard, give or take the usual drift."""
    table.tracks[t]["resting"] = True
    for a in range(table.axes.shape[1]):
        table.forecasts[t, a] = table.beliefs[t, a]
        forecast = table.forecasts[t, a]
        forecast["rate"] = forecast["cross"] = forecast["noise"] = 0.0
        forecast["rate_variance"] = rules.drift**2
        advance(forecast, table.tracks[t]["silence"])


@loop
def is_lost(table: Table, t: int, rules: Rules) -> bool:
    """Whether a forecast has grown too wide to act on."""
    for a in range(table.axes.shape[1]):
        if not table.forecasts[t, a]["variance"] - table.beliefs[t, a]["variance"] < rules.widest**2:
            return True
    return False


@loop
def predict(table: Table, elapsed: float, length: float, rules: Rules) -> None:
    """Make the forecasts for a window of this length, whose middle is `elapsed` after that of the last."""
    for t in range(table.counts[0]):
        track = table.tracks[t]
        track["silence"] += elapsed
        track["resting"] = False
        vague = moving = False
        for a in range(table.axes.shape[1]):
            belief, forecast = table.beliefs[t, a], table.forecasts[t, a]
            table.forecasts[t, a] = belief
            advance(forecast, track["silence"])
            vague |= forecast["rate_variance"] > rules.drift**2
            moving |= belief["rate"] ** 2 > GATE**2 * belief["rate_variance"]
        if rules.drift > 0:
            skipped = max(elapsed / length - 1, 0.0)  # The windows that a gap in the stream would have held
            track["missed"] += skipped
            # A short pulse shows no rate. To carry its noise on through a long silence would lose the source.
            if (track["coasting"] > 0 or skipped > 0.5) and ((vague and not moving) or is_lost(table, t, rules)):
                rest(table, t, rules)
