"""What `auto` shows in the report."""

import numpy as np

from trainer.figures import Components, Row, Table
from trainer.methods.auto.weighing import BandMember
from trainer.methods.estimation.tangent_filters import class_centres, log_variances, typical_covariance

SHOWN = 6  # components


def of_members(
    members: list[BandMember], held_out: list[np.ndarray], labels: np.ndarray
) -> tuple[Components, Table]:
    """The strongest filter of each leading member, and every member's share and accuracy."""
    rows: list[Row] = []
    found = []
    sways = [abs(m.weight) * m.scores(m.view.covs).std() for m in members]
    for member, scores, sway in zip(members, held_out, sways, strict=True):
        view, band = member.view, "{:g}–{:g} Hz".format(*member.view.band)
        correct = class_centres(scores.argmax(axis=1) == labels, labels).mean()
        channels = f"{view.name} ({len(view.rows)})"
        rows.append((member.source, channels, band, round(sway / (sum(sways) or 1), 2), round(correct, 2)))
        pulls = np.ptp(member.scores.weights, axis=0) * log_variances(member.filters, view.band_covs).std(0)
        best, name = member.filters[pulls.argmax()], f"{band}, {view.name}, {member.source}"
        found.append((sway, name, best, typical_covariance(view.band_covs) @ best))
    _, names, filters, maps = zip(*sorted(found, key=lambda item: -item[0])[:SHOWN], strict=True)
    components = Components(names, np.array(filters), maps / np.linalg.norm(maps, axis=1, keepdims=True))
    header = ("learned from", "channels", "band", "share of the score", "balanced accuracy alone")
    note = "Each accuracy is on training trials that the member was not fitted on."
    return components, Table("Members of the average", header, rows, note)
