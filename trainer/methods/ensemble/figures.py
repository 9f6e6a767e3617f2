"""What the ensemble shows in the report."""

from collections.abc import Sequence

import numpy as np

from trainer.figures import Exhibit, Heatmap, Table
from trainer.methods.ensemble.classifiers import MemberClassifiers
from trainer.methods.ensemble.filters import MemberFilters


def match_table(listening: MemberFilters) -> np.ndarray:
    """(people, templates) of |r|; zero where a person has no matching component."""
    table = np.zeros((len(listening.matches), len(listening.names)))
    for row, matches in zip(table, listening.matches.values(), strict=True):
        for pair in matches:
            row[pair.template] = abs(pair.r)
    return table


def matches_in_words(listening: MemberFilters) -> str:
    counts = np.count_nonzero(match_table(listening), axis=0)
    found = ", ".join(f"{name} {count}" for name, count in zip(listening.names, counts, strict=True))
    return (
        f"people with a matching component, of {len(listening.matches)}: {found}; "
        "where there is none, a filter aimed at the template stands in"
    )


def of_matches(listening: MemberFilters) -> list[Exhibit]:
    people = tuple(name or "the wearer" for name in listening.matches)
    note = (
        "The maps above are the templates. Here is how closely each person's own components match them; "
        "a dash is no match. A model that has not been calibrated uses the stand-in filters throughout."
    )
    table = match_table(listening)
    return [Heatmap("Template matches", np.where(table, table, np.nan), people, listening.names, "|r|", note)]


def of_members(
    names: Sequence[str], head: MemberClassifiers, calibrated: MemberClassifiers | None, votes: np.ndarray
) -> list[Exhibit]:
    header = ["member", "share of the vote", "balanced accuracy"]
    columns = [votes / votes.sum(), head.accuracies]
    if calibrated is not None:
        header.append("with the wearer's baseline")
        columns.append(calibrated.accuracies)
    rows: list[tuple[str | float, ...]] = [
        (name, *values) for name, values in zip(names, np.transpose(columns).round(3).tolist(), strict=True)
    ]
    note = "From inner folds of the training data, which also set the shares: a guide, and not a test."
    return [Table("Members", tuple(header), rows, note)]


def of_spectra(names: Sequence[str], head: MemberClassifiers, frequencies_hz: np.ndarray) -> Exhibit:
    bins, dimensions = len(frequencies_hz), head.class_scores.shape[2]
    weights = head.reducer.weights[0]
    own = np.array([weights[row * bins : (row + 1) * bins, row * dimensions] for row in range(len(names))])
    note = "Columns are hertz. Power in red speaks for the later class in the title, in blue for the earlier."
    columns = tuple(f"{hz:.0f}" for hz in frequencies_hz)
    return Heatmap("What each reducer weighs", own, tuple(names), columns, "weight", note)
