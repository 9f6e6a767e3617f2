"""What recursive elimination shows in the report."""

import numpy as np

from trainer.figures import Curves, Row, Table
from trainer.methods.rice.elimination import Trace


def trace(found: Trace, tolerance: float, nu: float) -> Curves:
    counts = np.arange(1, len(found.errors) + 1)
    limit = np.full(len(counts), 100 * found.limit(tolerance))
    series = {"error": 100 * found.errors, f"least + {tolerance:g} standard errors": limit}
    kept = f"The model keeps {found.fewest(tolerance)} of {len(counts)}"
    note = f"{kept}: the fewest at or under the line. Its ν is {nu:.2g}."
    return Curves(
        "Elimination trace on the inner folds",
        "components left",
        "cross-validated error (%)",
        counts,
        series,
        note,
    )


def ranking(names: list[str], order: np.ndarray, kept: int, found: Trace, consistency: float) -> Table:
    places = np.argsort(found.rankings, axis=1) + 1
    rows: list[Row] = [
        (rank, names[index], ", ".join(map(str, places[:, index])), "yes" if rank <= kept else "no")
        for rank, index in enumerate(order[: max(kept, 8)], start=1)
    ]
    note = (
        f"Consistency {consistency:.2f}: the mean |r| between the two top-ranked scalp maps when ICA "
        "and elimination are repeated on different folds. At 1 they always find the same sources."
    )
    return Table("Component ranking", ("rank", "component", "rank in each fold", "kept"), rows, note)
