"""What the ensemble shows in the report."""

from collections.abc import Sequence

import numpy as np

from trainer.figures import Heatmap, Table
from trainer.methods.ensemble.classifiers import MemberClassifiers
from trainer.methods.ensemble.filters import MemberFilters


def match_table(spatial: MemberFilters) -> np.ndarray:
    """(people, templates) of |r|; zero where a person has no matching component."""
    table = np.zeros((len(spatial.matches), len(spatial.names)))
    for row, matches in zip(table, spatial.matches.values(), strict=True):
        for pair in matches:
            row[pair.template] = abs(pair.r)
    return table


def matches_in_words(spatial: MemberFilters) -> str:
    counts = np.count_nonzero(match_table(spatial), axis=0)
    found = ", ".join(f"{name} {count}" for name, count in zip(spatial.names, counts, strict=True))
    return (
        f"people with a matching component, of {len(spatial.matches)}: {found}; "
        "where there is none, a beamformer is aimed at the template"
    )


def of_matches(spatial: MemberFilters) -> Heatmap:
    people = tuple(name or "the wearer" for name in spatial.matches)
    note = (
        "The maps above are the templates. Here is how closely each person's own components match them; "
        "a dash is no match. A model that has not been calibrated uses beamformers aimed at the templates throughout."
    )
    table = match_table(spatial)
    return Heatmap("Template matches", np.where(table, table, np.nan), people, spatial.names, "|r|", note)


def of_members(
    names: Sequence[str], pooled: MemberClassifiers, calibrated: MemberClassifiers | None
) -> Table:
    header = ["member", "share of the vote", "balanced accuracy"]
    columns = [pooled.vote.weights / pooled.vote.weights.sum(), pooled.accuracies]
    if calibrated is not None:
        header.append("with the wearer's baseline")
        columns.append(calibrated.accuracies)
    rows = list(zip(names, *np.round(columns, 3).tolist(), strict=True))
    note = "From inner folds of the training data, which also set the shares: a guide, and not a test."
    return Table("Members", tuple(header), rows, note)


def of_spectra(names: Sequence[str], classifiers: MemberClassifiers, frequencies_hz: np.ndarray) -> Heatmap:
    bins, dimensions = len(frequencies_hz), classifiers.class_centroids.shape[2]
    weights = classifiers.reducer.weights[0]
    own = np.array([weights[row * bins : (row + 1) * bins, row * dimensions] for row in range(len(names))])
    note = "Columns are hertz. Power in red speaks for the later class in the title, in blue for the earlier."
    columns = tuple(f"{hz:.0f}" for hz in frequencies_hz)
    return Heatmap("What each reducer weighs", own, tuple(names), columns, "weight", note)
