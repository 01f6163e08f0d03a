"""The table of bursts, which follows from the history."""

import numpy as np

from ddd.arrays import Bools, Floats

COLUMNS = ("time", "duration", "strain", "stress", "stress_drop", "plastic_strain", "swept_area", "slip_system")
FLYING = 1.0
"""In m/s. At the usual drag this takes under 1 MPa, and it is far more than a laboratory's rate asks of any line."""
# Flights belong to one burst unless the lines wait between them this many times as long as they have flown.
_PAUSE = 3.0
# Of the square of the mean segment's length: less than this is remeshing, and no burst.
_LEAST_AREA = 4.0
# Of the stress: under a given strain, a smaller drop is within the error with which bursts are placed.
_LEAST_DROP = 0.005


def _spans(history: dict[str, Floats], flying: Bools) -> list[list[int]]:
    """The first and the last row of each burst's flight."""
    dt, spans = history["dt"], list[list[int]]()
    for first, after in np.flatnonzero(np.diff(flying, prepend=False, append=False)).reshape(-1, 2).tolist():
        if (
            spans
            and dt[spans[-1][1] + 1 : first].sum() < _PAUSE * dt[spans[-1][0] : after] @ flying[spans[-1][0] : after]
        ):
            spans[-1][1] = after - 1
        else:
            spans.append([first, after - 1])
    return spans


def bursts_in(history: dict[str, Floats], strain_controlled: bool) -> dict[str, Floats]:
    """A burst is a time in which lines fly, after a wait. Under a given strain they must also outrun the load."""
    unknown = np.full(len(history["time"]), np.nan)
    stress, area = history["stress"], history["swept_area"]
    strain, plastic = history.get("strain", unknown), history.get("plastic_strain", unknown)
    slips = np.array([history[key] for key in history if key.startswith("slip_")]).reshape(-1, len(unknown))
    outruns = np.ones(len(unknown), dtype=bool)
    if strain_controlled:
        outruns = np.abs(np.diff(plastic, prepend=0.0)) > np.abs(np.diff(strain, prepend=0.0))
    rows = []
    for first, last in _spans(history, (history["max_speed"] > FLYING) & outruns):
        start = first - 1
        # The stress peaks a little before the lines are fast.
        while strain_controlled and start > 0 and outruns[start] and abs(stress[start - 1]) > abs(stress[start]):
            start -= 1
        segment = history["line_length"][start] / max(history["segments"][start], 1)
        if first < 2 or start < 1 or area[last] - area[start] < _LEAST_AREA * segment**2:
            continue
        drop = abs(stress[start]) - np.sign(stress[start]) * stress[last]
        if strain_controlled and drop < _LEAST_DROP * abs(stress[start]):
            continue
        slipped = np.abs(slips[:, last] - slips[:, start])
        rows.append(
            (
                history["time"][first - 1],
                history["dt"][first : last + 1].sum(),
                strain[start],
                stress[start],
                drop,
                plastic[last] - plastic[start],
                area[last] - area[start],
                slipped.argmax() + 1 if slipped.any() else 0,
            )
        )
    return dict(zip(COLUMNS, np.array(rows).reshape(-1, len(COLUMNS)).T, strict=True))


def as_csv(bursts: dict[str, Floats]) -> str:
    rows = [",".join(f"{value:.17g}" for value in row) for row in zip(*bursts.values(), strict=True)]
    return "\n".join([",".join(bursts), *rows, ""])
