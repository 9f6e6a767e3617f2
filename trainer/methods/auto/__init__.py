"""The default for task labels: an average of tangent-space classifiers, helped by other people's data."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from edge.stages import Affine, Branches, Filter, Power, Softmax, Spatial, Stage
from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset
from trainer.figures import Components, Table
from trainer.methods.auto import prior as priors
from trainer.methods.auto.sides import Sides, find_sides, mirror_images, symmetrise
from trainer.methods.auto.weighing import member_weights, prior_slope
from trainer.methods.base import Method
from trainer.methods.estimation import tangent_filters as tangent
from trainer.methods.estimation.held_out import Fold, inner_folds
from trainer.methods.estimation.sensorimotor import sensorimotor_channels

RHYTHM_EDGES_HZ = (8.0, 14.0, 30.0)  # theta | mu and alpha | beta | gamma
NARROWEST_HZ = 3.0
FOLDS = 5
SHOWN = 6  # components in the report


@dataclass(frozen=True, eq=False)
class ChannelBand:
    """Some channels in one band."""

    name: str
    rows: np.ndarray
    band: tuple[float, float]
    band_covs: np.ndarray  # (epochs, channels, channels), of all channels

    @property
    def covs(self) -> np.ndarray:
        return self.band_covs[:, self.rows][:, :, self.rows]


@dataclass(frozen=True, eq=False)
class Member:
    source: str
    view: ChannelBand
    scores: tangent.LogVarianceScores  # on the view's channels
    weight: float = 1.0


@dataclass(kw_only=True, eq=False, repr=False)
class Auto(Method):
    """One member for each band and set of channels; for left and right hands, as many again from the prior.

    Choosing among classifiers on a few dozen trials is mostly noise, so they are averaged.
    """

    ica: str = "none"
    filters: int = 8  # for each member, and for each class if there are more than two
    prior: str = "shipped"  # or "none", or a file

    most_windows: ClassVar[int | None] = 2000

    def fit_dataset(self, dataset: Dataset) -> Self:
        # Whoever a fold will be tested on must not be in the prior either.
        self._others = dataset.subset([*dataset.sessions, *dataset.held_out])
        try:
            return super().fit_dataset(dataset)
        finally:
            del self._others

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        self.require_whole("filters", 1, 128)
        self._raw = X, groups  # before eye cleaning, which would disguise a person
        try:
            return super().fit(X, y, groups)
        finally:
            del self._raw

    def _fit(self, epochs_uv: np.ndarray, labels: np.ndarray, groups: np.ndarray | None) -> list[Stage]:
        if self.ica != "none":
            self.notes_.append(f"auto finds its own spatial filters, so --ica {self.ica} changes nothing")
        views = self._views(epochs_uv)
        sides = find_sides(self.named_classes())
        borrowed = self._borrow(views, labels, sides)
        offset = sum((m.weight * m.scores(m.view.covs) for m in borrowed), np.zeros((1, len(self.classes_))))

        # Two groups would leave each fold half of the trials, and make the members look worse than they are.
        folds = inner_folds(labels, groups if groups is not None and len(set(groups)) > 2 else None, FOLDS)
        own, held_out = zip(*(self._learn(view, labels, folds, sides) for view in views), strict=True)
        weights = member_weights(np.array(held_out), offset, labels)
        members = [replace(member, weight=weight) for member, weight in zip(own, weights, strict=True)]
        members += borrowed
        self._show(members, [*held_out, *(m.weight * m.scores(m.view.covs) for m in borrowed)], labels)
        return self._stages(members)

    def _filter(self, band: tuple[float, float]) -> Filter:
        return self.band_pass(band, decimate=self.decimation(self.band[1]))

    def _views(self, epochs_uv: np.ndarray) -> list[ChannelBand]:
        low, high = self.band
        edges = [
            low,
            *(at for at in RHYTHM_EDGES_HZ if low + NARROWEST_HZ <= at <= high - NARROWEST_HZ),
            high,
        ]
        eeg = self.channels[: len(self.channels) - len(self.eog)]
        sets = {"all": np.arange(len(eeg))}
        if len(strip := sensorimotor_channels(eeg)) < len(eeg):
            sets["sensorimotor"] = strip
        views = []
        for band in dict.fromkeys([(low, high), *pairwise(edges)]):
            covs = tangent.covariances(self.filtered(self._filter(band), epochs_uv))
            views += [
                ChannelBand(name, rows, band, covs)
                for name, rows in sets.items()
                if covs[:, rows, rows].any()
            ]
        if not views:
            raise InputError("every channel is flat; check the recording with `icaedge inspect`")
        return views

    def _learn(
        self, view: ChannelBand, labels: np.ndarray, folds: list[Fold], sides: Sides | None
    ) -> tuple[Member, np.ndarray]:
        """The wearer's own member, and its (epochs, classes) scores on epochs held out from it."""
        covs = view.covs
        whiten = tangent.whitener(tangent.typical_covariance(covs))
        logs = tangent.tangents(covs, whiten)
        images = mirror_images([self.channels[row] for row in view.rows])

        def fitted(chosen: np.ndarray) -> tangent.LogVarianceScores:
            weights = tangent.tangent_weights(logs[chosen], labels[chosen])
            if sides:
                weights = symmetrise(weights, images, sides)
            return tangent.centred(
                *tangent.to_filters(weights, whiten, self.filters), covs[chosen], labels[chosen]
            )

        held_out = np.zeros((len(labels), len(self.classes_)))
        for kept, held in folds:
            held_out[held] = fitted(kept)(covs[held])
        return Member("own trials", view, fitted(np.arange(len(labels)))), held_out

    def _borrow(self, views: list[ChannelBand], labels: np.ndarray, sides: Sides | None) -> list[Member]:
        """Members from the prior, weighed by the class names and by how well they sort the training trials."""
        self.prior_people_: tuple[str, ...] = ()
        if self.prior == "none" or (sides is None and len(self.classes_) > 2):
            return []
        prior = priors.load_prior(priors.SHIPPED if self.prior == "shipped" else Path(self.prior))
        matches = [prior.match([self.channels[row] for row in view.rows]) for view in views]
        if max(len(rows) for rows, _ in matches) < 3:
            return []
        known = self._recognised(prior)
        pair = sides or Sides(0, 1, hands=False)
        direction = np.diff(np.eye(len(self.classes_))[[pair.left, pair.right]], axis=0)[0]
        two = np.isin(labels, [pair.left, pair.right])
        members, total = [], np.zeros(np.count_nonzero(two))
        for whole, (rows, columns) in zip(views, matches, strict=True):
            view = replace(whole, rows=whole.rows[rows])
            weights = prior.weights(columns, view.band, known)
            if weights is None or not (whiten := priors.wearer_whitener(view.covs)).any():
                continue
            filters, (_, of_right) = tangent.to_filters(weights[None], whiten, self.filters)
            scores = tangent.centred(filters, np.outer(direction, of_right), view.covs[two], labels[two])
            lean = scores(view.covs[two]) @ direction
            if lean.std() > 1e-9:
                members.append(Member("other people", view, scores, 1 / lean.std()))
                total += lean / lean.std()
        slope = prior_slope(total, labels[two] == pair.right, pair.hands)
        if known:
            self.notes_.append(
                f"Left out of the imagery prior, since these recordings may be theirs: {', '.join(sorted(known))}"
            )
        if abs(slope) * total.std() < 0.02:  # log odds too small to be worth the device's time
            return []
        self.prior_people_ = tuple(person for person in prior.people if person not in known)
        if self.prior == "shipped":
            self.extras_[priors.PEOPLE] = np.array(self.prior_people_)
        self.notes_.append(
            f"The model borrows from an imagery prior of {', '.join(self.prior_people_)}; "
            "a later score on their recordings is not a held-out score"
        )
        return [replace(member, weight=slope * member.weight) for member in members]

    def _recognised(self, prior: priors.Prior) -> set[str]:
        """The prior's people who may be among those trained on or held out."""
        eeg = self.channels[: len(self.channels) - len(self.eog)]
        if dataset := getattr(self, "_others", None):
            parts = (s.windows(dataset.window) for s in dataset.sessions if len(s.ends))
        else:
            epochs_uv, groups = self._checked(self._raw[0]), self._raw[1]
            owners = np.zeros(len(epochs_uv)) if groups is None else np.asarray(groups)
            parts = (epochs_uv[owners == owner] for owner in np.unique(owners))
        prints = (priors.fingerprint(part[:, : len(eeg)], self.rate_hz) for part in parts)
        return set().union(*(prior.recognise(one, eeg) for one in prints))

    def _spread(self, member: Member) -> np.ndarray:
        """The member's filters over all channels."""
        return member.scores.filters @ np.eye(len(self.channels))[member.view.rows]

    def _stages(self, members: list[Member]) -> list[Stage]:
        paths, ordered = [], []
        for band in dict.fromkeys(member.view.band for member in members):
            alike = [member for member in members if member.view.band == band]
            spatial = Spatial(np.vstack([self._spread(member) for member in alike]))
            front: list[Stage] = [spatial, self._filter(band)]
            # Filtering costs by the row, so it goes on whichever side has fewer.
            paths.append(front if len(spatial.matrix) <= len(self.channels) else front[::-1])
            ordered += alike
        weights = np.hstack([member.weight * member.scores.weights for member in ordered])
        bias = np.sum([member.weight * member.scores.bias for member in ordered], axis=0)
        front = paths[0] if len(paths) == 1 else [Branches(paths)]
        return [*front, Power(blocks=self.blocks_), Affine.dense(weights.T, bias), Softmax()]

    def _show(self, members: list[Member], held_out: list[np.ndarray], labels: np.ndarray) -> None:
        rows: list[tuple[str | float, ...]] = []
        found = []
        sways = [abs(m.weight) * m.scores(m.view.covs).std() for m in members]
        for member, scores, sway in zip(members, held_out, sways, strict=True):
            view, band = member.view, "{:g}–{:g} Hz".format(*member.view.band)
            correct = tangent.class_centres(scores.argmax(axis=1) == labels, labels).mean()
            channels = f"{view.name} ({len(view.rows)})"
            rows.append(
                (member.source, channels, band, round(sway / (sum(sways) or 1), 2), round(correct, 2))
            )
            covariance, filters = tangent.typical_covariance(view.band_covs), self._spread(member)
            pulls = np.ptp(member.scores.weights, axis=0) * tangent.log_variances(
                filters, view.band_covs
            ).std(0)
            best = filters[pulls.argmax()]
            found.append((sway, f"{band}, {view.name}, {member.source}", best, covariance @ best))
        _, names, best_filters, maps = zip(*sorted(found, key=lambda item: -item[0])[:SHOWN], strict=True)
        unit_maps = np.array(maps) / np.linalg.norm(maps, axis=1, keepdims=True)
        self.components_ = Components(names, np.array(best_filters), unit_maps)
        header = ("learned from", "channels", "band", "share of the score", "balanced accuracy alone")
        note = "Each accuracy is on training trials that the member was not fitted on."
        self.exhibits_.append(Table("Members of the average", header, rows, note))
