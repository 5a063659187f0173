"""When a track ends."""

from ..kernels.jit import loop
from .predictor import is_lost
from .state import RUNGS, Row, Rules, Table, is_established

# What a window counts against a track that has merged with another. Its source is probably still there, and
# the slowest crossing in `test_identities_survive_a_crossing` must pass. A source that did stop must still end.
_MERGED_MISS = 0.25


@loop
def miss(track: Row, fresh: float) -> None:
    """Count a window that gave a track no estimate. `fresh` is the window's share of new samples."""
    track["coasting"] += 1
    track["missed"] += (_MERGED_MISS if track["merged"] else 1.0) if is_established(track) else fresh


@loop
def is_recent(track: Row, rules: Rules) -> bool:
    """Whether a track is within its allowance of windows. One that may be a false alarm can miss only one."""
    return track["missed"] < (rules.coast if is_established(track) else 1.0) + _MERGED_MISS / 2


@loop
def _remove(table: Table, gone: int) -> None:
    table.counts[0] -= 1
    for t in range(gone, table.counts[0]):
        table.tracks[t] = table.tracks[t + 1]
        for a in range(table.axes.shape[1]):
            table.axes[t, a] = table.axes[t + 1, a]
            table.beliefs[t, a] = table.beliefs[t + 1, a]
            table.forecasts[t, a] = table.forecasts[t + 1, a]
            for k in range(RUNGS):
                table.ladders[t, a, k] = table.ladders[t + 1, a, k]


@loop
def delete_expired(table: Table, rules: Rules) -> None:
    """End the tracks that have been silent for too many windows and for too many seconds."""
    for t in range(table.counts[0] - 1, -1, -1):
        track = table.tracks[t]
        followed = is_recent(track, rules) and (rules.drift > 0 or not is_lost(table, t, rules))
        if not (followed or track["silence"] <= rules.memory):
            _remove(table, t)


@loop
def make_room(table: Table) -> None:
    """If the table is full, end the track that has been silent for longest. Likely false alarms go first."""
    if table.counts[0] == len(table.tracks):
        stalest, worst = table.counts[0] - 1, (False, 0.0)
        for t in range(table.counts[0]):
            track = table.tracks[t]
            rank = (track["silence"] > 0 and not is_established(track), track["silence"])
            if rank > worst:
                stalest, worst = t, rank
        _remove(table, stalest)
