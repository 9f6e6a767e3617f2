"""The estimator: its settings, and the order in which the parts are fitted."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from edge.personalise.calibration import extras as keys
from edge.stages import RunningMean, Softmax, Stage
from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose
from trainer.data.dataset import Dataset
from trainer.figures import Components
from trainer.ica import check_algorithm
from trainer.methods.base import Method, Training, decimation, side_by_side
from trainer.methods.ensemble import figures, tangent, templates
from trainer.methods.ensemble.classifiers import Member, MemberClassifiers, fit_classifiers
from trainer.methods.ensemble.features import HOP_S, RATE_MARGIN, FeatureExtractor
from trainer.methods.ensemble.filters import MemberFilters, to_channels, to_components
from trainer.methods.ensemble.people import person_sources
from trainer.methods.ensemble.reducers import REDUCERS
from trainer.methods.ensemble.windows import choose_windows, measure, subtract_baselines, usual_long_s
from trainer.progress import track

SETTLE_BLOCKS = 2


@dataclass(kw_only=True, eq=False, repr=False)
class Ensemble(Method):
    """One classifier for each brain region and each rhythm, and their vote. See docs/drowsiness.md.

    After `fit`, `members_` names the rows of the pipeline's stage "members", which are their probabilities.
    """

    band: tuple[float, float] = (1.0, 30.0)
    source: str = "components"  # or "channels"
    templates: str = "learned"  # or "dipoles", or the path of a table
    match_r: float = 0.8
    lateral: bool = True  # temporal and lateral frontal members, beside the paper's
    tangent: bool = True  # a tangent-space member for each rhythm
    relative: bool = True  # ignore the overall amplitude
    reducer: str = "lda"
    dimensions: int | None = None  # one fewer than the classes, if None
    long_s: float | None = None  # see usual_long_s
    long_share: float = 0.5
    vote: str = "soft"  # or "hard"

    lead_s: ClassVar[float] = 0.0
    streams: ClassVar[bool] = True

    def choose_hop(self, window: int) -> int:
        factor = decimation(self.rate_hz, RATE_MARGIN * self.band[1])
        return factor * max(min(round(HOP_S * self.rate_hz / factor), window // (2 * factor)), 1)

    def _fit_recordings(self, training: Training) -> list[Stage]:
        self._check_settings()
        if self.blocks_ < 2 or self.hop_ < 4:
            raise InputError("the window is too short for a spectrum; give --window 1 or more")
        dataset = training.dataset
        cut_epochs = dataset.kind == "epochs"
        self.settle_ = self.settle_ if cut_epochs else SETTLE_BLOCKS
        low, high = map(float, self.band)
        extractor = FeatureExtractor(
            self.rate_hz, (low, high), self.hop_, self.blocks_, self.settle_, cut_epochs, training.cleaner
        )
        windows = choose_windows(dataset, extractor)
        self.classes_ = self.classes_[np.isin(np.unique(dataset.labels), windows.labels)]
        if len(self.classes_) < 2:
            raise InputError("the training data hold one class only; label at least two")
        long_s = usual_long_s(dataset) if self.long_s is None or cut_epochs else self.long_s
        # An exponential mean with half the time constant has the delay and the noise of the flat window.
        long_blocks = round(long_s / 2 * self.rate_hz / self.hop_)
        long_mean = (
            RunningMean(long_blocks, self.long_share, name=keys.LONG_MEAN) if long_blocks > 1 else None
        )

        spatial = self._member_filters(dataset, extractor)
        rhythms = tangent.fit_filters(windows, extractor, self.relative) if self.tangent else {}
        members = self._members(spatial, len(extractor.frequencies_hz), rhythms)
        features, personal = measure(windows, extractor, spatial, rhythms, long_mean)
        spectral = np.arange(features[0].shape[1]) < len(spatial.names) * len(extractor.frequencies_hz)
        dimensions = self.dimensions or len(self.classes_) - 1
        gain, hard = self.relative * spectral / spectral.sum(), self.vote == "hard"
        (present, labels), subsets = np.unique(windows.labels, return_inverse=True), windows.subsets()
        alarms = np.isin(self.named_classes(), dataset.alarm_classes)
        pooled, calibrated = fit_classifiers(features, labels, subsets, members, dimensions, gain, hard), None
        kept = subtract_baselines(personal, windows, present[alarms.argmin()])
        if len(np.unique(labels[kept])) == len(self.classes_):
            parts = [x[kept] for x in personal], labels[kept], [subset[kept] for subset in subsets]
            calibrated = fit_classifiers(*parts, members, dimensions, gain, hard)

        self.members_ = tuple(member.name for member in members)
        self._ship(spatial, pooled, calibrated, alarms)
        self.components_ = Components(spatial.names, spatial.filters, spatial.maps)
        self.figures_.append(figures.of_members(self.members_, pooled, calibrated))
        self.figures_.append(figures.of_spectra(spatial.names, pooled, extractor.frequencies_hz))
        self.figures_ += [figures.of_matches(spatial)] if spatial.matches else []
        powers = extractor.powers({name: sets[0] for name, sets in rhythms.items()})
        stages = [extractor.band_pass(), *side_by_side([extractor.spectra(spatial.filters), *powers])]
        smoothing = [long_mean] if long_mean else []
        return [*stages, pooled.reducer, *smoothing, pooled.svm, Softmax(name=keys.MEMBERS), pooled.vote]

    def _member_filters(self, dataset: Dataset, extractor: FeatureExtractor) -> MemberFilters:
        eeg, built_in = self.channels_, self.templates in ("learned", "dipoles")
        if self.source == "channels" or check_algorithm(self.ica) == "none":
            return to_channels(eeg, self.lateral)
        if len(eeg) < templates.MIN_CHANNELS:
            reason = f"scalp maps need {templates.MIN_CHANNELS} channels"
        elif built_in and (unplaced := [name for name in eeg if position(name) is None]):
            reason = f"{unplaced[0]} is no 10-05 position (--montage names channels)"
        else:
            seeds = (
                templates.dipole_templates(eeg, self.lateral)
                if built_in
                else templates.read_templates(self.templates, eeg)
            )
            people = {
                name: person_sources(sessions, extractor, self.ica, self.seed)
                for name, sessions in track(dataset.people.items(), "ICA for each person")
                if any(len(session.ends) for session in sessions)
            }
            maps = np.array(list(seeds.values()))
            maps = templates.learn(maps, list(people.values())) if self.templates == "learned" else maps
            spatial = to_components(list(seeds), maps, people, self.match_r)
            if any(spatial.matches.values()):
                self.notes_.append(figures.matches_in_words(spatial))
                return spatial
            reason = f"no component matched a template at |r| > {self.match_r:g}"
        spatial = to_channels(eeg, self.lateral)
        self.notes_.append(f"the members are channels ({', '.join(spatial.names)}), because {reason}")
        return spatial

    def _members(self, spatial: MemberFilters, bins: int, rhythms: dict[str, np.ndarray]) -> list[Member]:
        """The spectral members share much of what they see, so each family gets half of the vote."""
        spectra = np.arange(len(spatial.names) * bins).reshape(-1, bins)
        members = [
            Member(name, self.reducer, columns, 1 / len(spectra))
            for name, columns in zip(spatial.names, spectra, strict=True)
        ]
        for name, sets in rhythms.items():
            columns = members[-1].columns[-1] + 1 + np.arange(sets.shape[1])
            members.append(Member(f"{name} covariance", "lda", columns, 1 / len(rhythms)))
        return members

    def _ship(
        self,
        spatial: MemberFilters,
        pooled: MemberClassifiers,
        own: MemberClassifiers | None,
        alarms: np.ndarray,
    ) -> None:
        """What calibration and adaptation need on the device. `own` is for a wearer who has calibrated."""
        resting = int(alarms.argmin())
        others = alarms if 0 < alarms.sum() < len(alarms) else np.arange(len(alarms)) != resting

        def two_ends(centroids: np.ndarray) -> np.ndarray:
            return np.stack([centroids[resting], centroids[others].mean(axis=0)])

        self.extras_ |= {keys.MEMBERS: np.array(self.members_), keys.RESTING_CLASS: np.array([resting])}
        self.extras_[keys.CLASS_CENTROIDS] = two_ends(pooled.class_centroids)
        if own is None:
            self.notes_.append(
                "no person has both a baseline and every class, so the model cannot be calibrated"
            )
            return
        if spatial.matches:
            self.extras_ |= {keys.TEMPLATES: spatial.maps, keys.MATCH_R: np.array([self.match_r])}
        self.extras_[keys.CALIBRATED_CENTROIDS] = two_ends(own.class_centroids)
        self.extras_ |= {keys.CALIBRATED + name: array for name, array in own.tensors.items()}

    def _check_settings(self) -> None:
        choose(self.source, ("components", "channels"), "source")
        choose(self.reducer, REDUCERS, "reducer")
        if not Path(self.templates).suffix:
            choose(self.templates, ("learned", "dipoles"), "kind of template")
        choose(self.vote, ("soft", "hard"), "vote")
        self.band_pass()  # refuses a band that the rate cannot carry
        for name, most in {"match_r": 1, "long_share": 1, "long_s": 3600, "dimensions": 8}.items():
            if getattr(self, name) is not None:
                self.require(name, 0.0, most)
