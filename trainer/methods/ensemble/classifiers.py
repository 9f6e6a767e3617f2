"""From features to the vote: a reducer, an RBF SVM and calibrated probabilities for each member."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax
from scipy.stats import sem

from edge.personalise.calibration import extras as keys
from edge.stages import Affine, KernelSum, Vote
from trainer.methods.ensemble.reducers import REDUCERS
from trainer.methods.estimation.held_out import balanced_error, balanced_weights, platt_scaling, thin
from trainer.methods.estimation.svm import fit_rbf
from trainer.methods.estimation.tangent_filters import class_centres

GAMMA = 0.1  # on scores of unit variance; a narrow kernel would learn each training person's cluster
SVM_SAMPLES = 300
CENTRES = 12  # for each dimension: so wide a kernel needs no more
SKILL_FLOOR = 0.1  # what a member is trusted with beforehand; a handful of people measures skill only roughly
STANDARD_ERRORS = 2.0  # by which a member's skill must exceed nothing, to count beside the vigilance member
_FINEST_SPACING = 0.25
_TABLE_RIDGE = 0.1  # keeps a centre with few neighbours at the SVM's own value


@dataclass(frozen=True, eq=False)
class Member:
    """One classifier. It votes once for each of its inputs that holds a component."""

    reducer: str
    columns: np.ndarray  # (inputs, features): which of the features it reads
    share: float  # of the vote, before skill counts


@dataclass(frozen=True, eq=False)
class Examples:
    """The windows that the classifiers are fitted on. Each array has a row for each."""

    features: Sequence[np.ndarray]  # behind the spatial filters that each of `subsets` gives
    subsets: Sequence[np.ndarray]  # masks: all windows, then each inner fold's training part
    labels: np.ndarray
    groups: np.ndarray  # people, or else recordings or stretches of time
    filled: np.ndarray  # (windows, features): whether an input holds a component of that person

    def where(self, rows: np.ndarray) -> "Examples":
        features, subsets = ([array[rows] for array in arrays] for arrays in (self.features, self.subsets))
        return Examples(features, subsets, self.labels[rows], self.groups[rows], self.filled[rows])


@dataclass(frozen=True, eq=False)
class MemberClassifiers:
    reducer: Affine
    svm: KernelSum
    vote: Vote
    accuracies: np.ndarray  # (voters,) balanced, on held-out windows
    class_centroids: np.ndarray  # (classes, inputs, dimensions): where each class lies behind the reducer

    @property
    def tensors(self) -> dict[str, np.ndarray]:
        """The arrays, as a profile names them."""
        stages = (self.reducer, self.svm, self.vote)
        return {f"{stage.name}.{field}": getattr(stage, field) for stage in stages for field in stage.ARRAYS}


def fit_classifiers(
    examples: Examples,
    members: Sequence[Member],
    dimensions: int,
    gain: np.ndarray,
    hard: bool = False,
    vigilance: bool = False,
) -> MemberClassifiers:
    """The windows' overall level, `features @ gain`, is taken out of every feature.

    Only each member's first input has a vote; calibration gives one to the others. With `vigilance` the vote has
    one more, last voter, which alone is trusted beforehand.
    """
    levelled = [x - (x @ gain)[:, None] for x in examples.features]
    weights, biases, machines, votes, accuracies = [], [], [], [], []
    for member in members:
        filled = examples.filled[:, member.columns[:, 0]]
        if len(set(examples.labels[filled.any(axis=1)])) <= examples.labels.max():
            filled = np.ones((len(filled), 1), bool)  # too few people have the component: the first input
        rows, inputs = np.nonzero(filled)
        own, labels = [x[rows[:, None], member.columns[inputs]] for x in levelled], examples.labels[rows]
        projection, bias = _standardised(own[0], labels, member.reducer, dimensions)
        scores = own[0] @ projection + bias
        held_out = _held_out_scores(scores, own, labels, [s[rows] for s in examples.subsets], member.reducer)
        table = _svm(scores, labels)
        decisions = table.kernels(held_out[None])[0] @ table.weights[0]
        # People left out lie off the training people's centre, most of all once a baseline is taken away.
        centre = balanced_weights(labels) @ decisions
        slope = platt_scaling(decisions - centre, labels).gain
        log_p = log_softmax(slope * (decisions - centre), axis=1)
        say = _say(log_p, labels, examples.groups[rows] if vigilance else None)
        for place, columns in enumerate(member.columns):
            weights.append(np.zeros((len(gain), dimensions)))
            weights[-1][columns] = projection
            biases.append(bias)
            machines.append(replace(table, weights=slope * table.weights, bias=-slope * centre[None]))
            votes.append(0.0 if place else 1.0 if hard else member.share * say)
            accuracies.append(1 - balanced_error(log_p, labels))
    if vigilance:
        votes.append(1.0 if hard else SKILL_FLOOR)
        accuracies.append(np.nan)
    matrix, bias = np.stack(weights, axis=1), np.array(biases)
    matrix -= gain[:, None, None] * matrix.sum(axis=0)
    reducer = Affine.dense(matrix.reshape(len(gain), -1), bias.ravel(), len(bias), name=keys.REDUCER)
    arrays = {field: np.concatenate([getattr(one, field) for one in machines]) for field in KernelSum.ARRAYS}
    svm = KernelSum(**arrays, normalise=True, name=keys.SVM)
    vote = Vote(np.divide(votes, sum(votes)), hard, name=keys.VOTE)
    centroids = np.tensordot(class_centres(examples.features[0], examples.labels), matrix, 1) + bias
    return MemberClassifiers(reducer, svm, vote, np.array(accuracies), centroids)


def _say(log_p: np.ndarray, labels: np.ndarray, groups: np.ndarray | None = None) -> float:
    """A member's weight, from its skill: the share of a guess's cross-entropy that it saves on held-out windows.

    With `groups`, only as much skill counts as they agree on, and nothing is given on trust.
    """
    saved = 1 + log_p[np.arange(len(labels)), labels] / np.log(log_p.shape[1])
    if groups is None:
        return SKILL_FLOOR + max(balanced_weights(labels) @ saved, 0.0)
    skills = [balanced_weights(labels[groups == one]) @ saved[groups == one] for one in np.unique(groups)]
    return max(np.mean(skills) - STANDARD_ERRORS * sem(skills), 0.0) if len(skills) > 1 else 0.0


def _standardised(
    x: np.ndarray, labels: np.ndarray, reducer: str, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """A projection and a bias that give scores of zero mean and unit variance, rising with the label."""
    projection = REDUCERS[reducer](x, labels, dimensions)
    projection = np.pad(projection, ((0, 0), (0, dimensions - projection.shape[1])))
    balance = balanced_weights(labels)
    scores = (x - balance @ x) @ projection
    spread = np.sqrt(balance @ scores**2)
    signs = np.where((balance * labels) @ scores < 0, -1, 1)
    projection = projection * signs / np.where(spread > 1e-6, spread, np.inf)
    return projection, -balance @ x @ projection


def _held_out_scores(
    scores: np.ndarray,
    features: Sequence[np.ndarray],
    labels: np.ndarray,
    subsets: Sequence[np.ndarray],
    reducer: str,
) -> np.ndarray:
    """Each window's score from a reducer that never saw its group, turned to the axes of `scores`."""
    held_out = scores.copy()
    for x, seen in zip(features[1:], subsets[1:], strict=True):
        if len(np.unique(labels[seen])) > 1:
            projection, bias = _standardised(x[seen], labels[seen], reducer, scores.shape[1])
            fold = x @ projection + bias
            left, _, right = np.linalg.svd(fold[seen].T @ scores[seen])  # orthogonal Procrustes
            held_out[~seen] = fold[~seen] @ left @ right
    return held_out


def _svm(scores: np.ndarray, labels: np.ndarray) -> KernelSum:
    """One SVM for each class against the rest, as a smooth table of their decisions.

    Far from its support vectors an RBF SVM falls back to its bias, so a driver drowsier than any in training
    would read as undecided. Normalised kernels hold the value at the edge of the data, and few are needed.
    """
    kept = thin(labels, SVM_SAMPLES)
    x, classes = scores[kept], labels.max() + 1
    machine = fit_rbf(x, labels[kept], GAMMA / x.shape[1], cost=1.0)

    def decide(points: np.ndarray) -> np.ndarray:
        return machine.kernels(points[None])[0] @ machine.weights[0] + machine.bias[0]

    centres, spacing = _spread_out(x, CENTRES * x.shape[1])
    values = decide(centres)
    table = KernelSum(centres[None], np.array([spacing**-2]), values[None], np.zeros((1, classes)), True)
    basis = table.kernels(x[None])[0]
    normal = basis.T @ basis + _TABLE_RIDGE * np.eye(len(centres))
    return replace(
        table, weights=(values + np.linalg.solve(normal, basis.T @ (decide(x) - basis @ values)))[None]
    )


def _spread_out(points: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """`count` of the points, each as far as can be from those before it, and about how far apart they lie."""
    chosen = [points.mean(axis=0)]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - chosen[-1], axis=1))
        chosen.append(points[distances.argmax()])
    return np.array(chosen), max(1.5 * distances.max(), _FINEST_SPACING)
