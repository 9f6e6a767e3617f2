"""The estimator: its settings, and the order in which the parts are fitted."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from edge.personalise.calibration import extras as keys
from edge.stages import RunningMean, Softmax, Stage, Vote
from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose
from trainer.data.dataset import Dataset, from_epochs
from trainer.figures import Components
from trainer.ica import check_algorithm
from trainer.methods.base import Method
from trainer.methods.ensemble import figures as exhibits
from trainer.methods.ensemble import tangent, templates
from trainer.methods.ensemble.classifiers import Member, MemberClassifiers, fit_head
from trainer.methods.ensemble.features import HOP_S, FeatureExtractor, decimation
from trainer.methods.ensemble.filters import MemberFilters, to_channels, to_components
from trainer.methods.ensemble.people import person_sources
from trainer.methods.ensemble.reducers import REDUCERS
from trainer.methods.ensemble.windows import (
    Windows,
    choose_windows,
    measure,
    subtract_baselines,
    usual_long_s,
)
from trainer.progress import track

PAPER_LONG_S = 90.0
SETTLE_BLOCKS = 2
_EYE_SIGNAL_S = 600.0  # in all, for `clean_eyes`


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

    def choose_hop(self, window: int) -> int:
        factor = decimation(self.rate_hz, self.band[1])
        return factor * max(min(round(HOP_S * self.rate_hz / factor), window // (2 * factor)), 1)

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        """Fit on cut epochs, which have no long mean. `groups` are the people."""
        epochs_uv = self._checked(X)
        classes, labels = np.unique(y, return_inverse=True)
        dataset = from_epochs(epochs_uv, labels, self.rate_hz, self.channels, groups)
        self._fit_sessions(dataset, epochs_uv.shape[2])
        self.classes_ = classes[self.classes_]
        return self

    def fit_dataset(self, dataset: Dataset) -> Self:
        self.adopt(dataset)
        self._fit_sessions(dataset, dataset.window)
        return self

    def _fit_sessions(self, dataset: Dataset, epoch_samples: int) -> None:
        self._check_settings()
        self.begin(epoch_samples)
        if self.blocks_ < 2 or self.hop_ < 4:
            raise InputError("the window is too short for a spectrum; give --window 1 or more")
        cut_epochs = dataset.kind == "epochs"
        self.settle_ = self.settle_ if cut_epochs else SETTLE_BLOCKS
        cleaner = self.eye_cleaner(dataset.excerpts(_EYE_SIGNAL_S)) if self.clean_eyes else None
        low, high = map(float, self.band)
        front = FeatureExtractor(
            self.rate_hz, (low, high), self.hop_, self.blocks_, self.settle_, cut_epochs, cleaner
        )
        windows = choose_windows(dataset, front)
        self.classes_ = np.unique(windows.labels)
        if len(self.classes_) < 2:
            raise InputError("the training data hold one class only; label at least two")
        long_s = usual_long_s(dataset, PAPER_LONG_S) if self.long_s is None or cut_epochs else self.long_s
        # An exponential mean with half the time constant has the delay and the noise of the flat window.
        long_blocks = round(long_s / 2 * self.rate_hz / self.hop_)
        long_mean = RunningMean(long_blocks, self.long_share, name="long") if long_blocks > 1 else None
        self.finish(self._stages(windows, front, long_mean), cleaner)

    def _stages(
        self, windows: Windows, front: FeatureExtractor, long_mean: RunningMean | None
    ) -> list[Stage]:
        labels, subsets = np.searchsorted(self.classes_, windows.labels), windows.subsets()
        alarms = np.isin(np.array(windows.dataset.classes)[self.classes_], windows.dataset.alarm_classes)
        resting = int(alarms.argmin())
        listening = self._listen(windows.dataset, front).padded(len(self.channels))
        rhythms = self._tangent_filters(windows, front, subsets)
        members = self._members(listening, len(front.frequencies_hz), rhythms)
        pooled, personal = measure(windows, front, listening, rhythms, long_mean)

        spectral = np.arange(pooled[0].shape[1]) < len(listening.names) * len(front.frequencies_hz)
        gain = self.relative * spectral / spectral.sum()
        dimensions = self.dimensions or len(self.classes_) - 1
        head, calibrated = fit_head(pooled, labels, subsets, members, dimensions, gain), None
        kept = subtract_baselines(personal, windows, self.classes_[resting])
        if len(np.unique(labels[kept])) == len(self.classes_):
            parts = [x[kept] for x in personal], labels[kept], [subset[kept] for subset in subsets]
            calibrated = fit_head(*parts, members, dimensions, gain)

        self.members_ = tuple(member.name for member in members)
        self._ship(listening, head, calibrated, resting, alarms)
        self._show(listening, head, calibrated, front)
        paths = [front.spectra(listening.filters), *front.powers({n: sets[0] for n, sets in rhythms.items()})]
        vote = Vote(self._votes(head), self.vote == "hard", name="vote")
        smoothing = [long_mean] if long_mean else []
        return [*front.stages(paths), head.reducer, *smoothing, head.svm, Softmax(name="members"), vote]

    @property
    def _eeg(self) -> list[str]:
        return [name for name in self.channels if name not in self.eog]

    def _listen(self, dataset: Dataset, front: FeatureExtractor) -> MemberFilters:
        eeg, built_in = self._eeg, self.templates in ("learned", "dipoles")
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
                name: person_sources(sessions, front, len(eeg), self.ica, self.seed)
                for name, sessions in track(dataset.people.items(), "ICA for each person")
                if any(len(session.ends) for session in sessions)
            }
            maps = np.array(list(seeds.values()))
            maps = templates.learn(maps, list(people.values())) if self.templates == "learned" else maps
            listening = to_components(list(seeds), maps, people, self.match_r)
            if any(listening.matches.values()):
                self.notes_.append(exhibits.matches_in_words(listening))
                return listening
            reason = f"no component matched a template at |r| > {self.match_r:g}"
        listening = to_channels(eeg, self.lateral)
        self.notes_.append(f"the members are channels ({', '.join(listening.names)}), because {reason}")
        return listening

    def _tangent_filters(
        self, windows: Windows, front: FeatureExtractor, subsets: list[np.ndarray]
    ) -> dict[str, np.ndarray]:
        """For each rhythm, (subsets, filters, channels)."""
        eeg, names = len(self._eeg), front.rhythms
        if not self.tangent or eeg < 2 or not names:
            return {}
        covariances = windows.collect(
            front, lambda _, blocks, last: tangent.window_covariances(blocks, front, last, eeg), "covariances"
        )
        filters = tangent.fit_filters(covariances, windows.labels, subsets, self.relative)
        eyes = ((0, 0), (0, 0), (0, len(self.channels) - eeg))
        return {name: np.pad(sets, eyes) for name, sets in zip(names, filters, strict=True)}

    def _members(self, listening: MemberFilters, bins: int, rhythms: dict[str, np.ndarray]) -> list[Member]:
        """The spectral members share much of what they see, so each family gets half of the vote."""
        spectra = np.arange(len(listening.names) * bins).reshape(-1, bins)
        members = [
            Member(name, self.reducer, columns, 1 / len(spectra))
            for name, columns in zip(listening.names, spectra, strict=True)
        ]
        for name, sets in rhythms.items():
            columns = members[-1].columns[-1] + 1 + np.arange(sets.shape[1])
            members.append(Member(f"{name} covariance", "lda", columns, 1 / len(rhythms)))
        return members

    def _votes(self, head: MemberClassifiers) -> np.ndarray:
        return np.ones(len(head.weights)) if self.vote == "hard" else head.weights

    def _ship(
        self,
        listening: MemberFilters,
        head: MemberClassifiers,
        calibrated: MemberClassifiers | None,
        resting: int,
        alarms: np.ndarray,
    ) -> None:
        """What calibration and adaptation need on the device."""
        others = alarms if 0 < alarms.sum() < len(alarms) else np.arange(len(alarms)) != resting

        def landmarks(head: MemberClassifiers) -> np.ndarray:
            return np.stack([head.class_scores[resting], head.class_scores[others].mean(axis=0)])

        self.extras_[keys.MEMBERS] = np.array(self.members_)
        self.extras_[keys.RESTING_CLASS] = np.array([resting])
        self.extras_[keys.LANDMARKS] = landmarks(head)
        if calibrated is None:
            self.notes_.append(
                "no person has both a baseline and every class, so the model cannot be calibrated"
            )
            return
        if listening.matches:
            self.extras_[keys.TEMPLATES] = listening.maps[:, : len(self._eeg)]
            self.extras_[keys.MATCH_R] = np.array([self.match_r])
        self.extras_[keys.CALIBRATED_LANDMARKS] = landmarks(calibrated)
        vote = Vote(self._votes(calibrated), name="vote")
        for stage in (calibrated.reducer, calibrated.svm, vote):
            for field in stage.ARRAYS:
                self.extras_[f"{keys.HEAD}{stage.name}.{field}"] = getattr(stage, field)

    def _show(
        self,
        listening: MemberFilters,
        head: MemberClassifiers,
        calibrated: MemberClassifiers | None,
        front: FeatureExtractor,
    ) -> None:
        self.components_ = Components(listening.names, listening.filters, listening.maps)
        self.exhibits_ += exhibits.of_members(self.members_, head, calibrated, self._votes(head))
        self.exhibits_.append(exhibits.of_spectra(listening.names, head, front.frequencies_hz))
        if listening.matches:
            self.exhibits_ += exhibits.of_matches(listening)

    def _check_settings(self) -> None:
        choose(self.source, ("components", "channels"), "source")
        choose(self.reducer, REDUCERS, "reducer")
        if not Path(self.templates).suffix:
            choose(self.templates, ("learned", "dipoles"), "kind of template")
        choose(self.vote, ("soft", "hard"), "vote")
        self.band_pass()  # refuses a band that the rate cannot carry
        limits = {"match_r": 1, "long_share": 1, "long_s": 3600, "dimensions": 8}
        for name, most in limits.items():
            if not 0 <= (value := getattr(self, name) or 0) <= most:
                raise InputError(f"the ensemble's {name} must be from 0 to {most}, not {value}")
