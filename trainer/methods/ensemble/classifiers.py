"""From features to the vote: a reducer, an RBF SVM and calibrated probabilities for each member."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax

from edge.personalise.calibration import extras as keys
from edge.stages import Affine, KernelSum, Vote
from trainer.methods.ensemble.reducers import REDUCERS
from trainer.methods.estimation.held_out import balanced_error, balanced_weights, platt_scaling, thin
from trainer.methods.estimation.svm import fit_rbf

GAMMA = 0.1  # on scores of unit variance; a narrow kernel would learn each training person's cluster
SVM_SAMPLES = 300
CENTRES = 12  # for each dimension: so wide a kernel needs no more
SKILL_FLOOR = 0.1  # added to every member's skill, which a handful of people measures only roughly
_FINEST_SPACING = 0.25
_TABLE_RIDGE = 0.1  # keeps a centre with few neighbours at the SVM's own value


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    reducer: str
    columns: np.ndarray  # which of the features it reads
    share: float  # of the vote, before skill counts


@dataclass(frozen=True, eq=False)
class MemberClassifiers:
    reducer: Affine
    svm: KernelSum
    vote: Vote
    accuracies: np.ndarray  # (members,) balanced, on held-out windows
    class_centroids: np.ndarray  # (classes, members, dimensions): where each class lies behind the reducer

    @property
    def tensors(self) -> dict[str, np.ndarray]:
        """The arrays, as a profile names them."""
        stages = (self.reducer, self.svm, self.vote)
        return {f"{stage.name}.{field}": getattr(stage, field) for stage in stages for field in stage.ARRAYS}


def fit_classifiers(
    features: Sequence[np.ndarray],
    labels: np.ndarray,
    subsets: Sequence[np.ndarray],
    members: Sequence[Member],
    dimensions: int,
    gain: np.ndarray,
    hard: bool = False,
) -> MemberClassifiers:
    """`subsets` are masks over the windows: all of them, then each inner fold's training part.

    `features[i]` is (windows, features) behind the spatial filters that subset i gives. The windows' overall
    level, `features @ gain`, is taken out of every feature.
    """
    levelled = [x - (x @ gain)[:, None] for x in features]
    classes = np.unique(labels)
    weights = np.zeros((len(gain), len(members), dimensions))
    bias = np.zeros((len(members), dimensions))
    machines, skills, accuracies = [], [], []
    for index, member in enumerate(members):
        own = [x[:, member.columns] for x in levelled]
        projection, bias[index] = _standardised(own[0], labels, member.reducer, dimensions)
        weights[member.columns, index] = projection
        scores = own[0] @ projection + bias[index]
        held_out = _held_out_scores(scores, own, labels, subsets, member.reducer)
        table = _svm(scores, labels)
        decisions = table.kernels(held_out[None])[0] @ table.weights[0]
        slope = platt_scaling(decisions, labels).gain
        machines.append(replace(table, weights=slope * table.weights))
        log_p = log_softmax(slope * decisions, axis=1)
        skills.append(
            1 + balanced_weights(labels) @ log_p[np.arange(len(labels)), labels] / np.log(len(classes))
        )
        accuracies.append(1 - balanced_error(log_p, labels))
    weights -= gain[:, None, None] * weights.sum(axis=0)
    reducer = Affine.dense(weights.reshape(len(gain), -1), bias.ravel(), len(members), name=keys.REDUCER)
    arrays = {field: np.concatenate([getattr(one, field) for one in machines]) for field in KernelSum.ARRAYS}
    svm = KernelSum(**arrays, normalise=True, name="svm")
    votes = np.array([member.share for member in members]) * (SKILL_FLOOR + np.maximum(skills, 0))
    means = np.array([features[0][labels == label].mean(axis=0) for label in classes])
    vote = Vote(np.ones(len(members)) if hard else votes / votes.sum(), hard, name="vote")
    return MemberClassifiers(reducer, svm, vote, np.array(accuracies), np.tensordot(means, weights, 1) + bias)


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
