"""From features to the vote: a reducer, an RBF SVM and calibrated probabilities for each member."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.svm import SVC

from edge.stages import Affine, KernelSum
from trainer.methods.ensemble.reducers import REDUCERS, evenly

# On scores of unit variance. A narrow kernel would learn each training person's cluster, and would fall back
# to its bias for a driver who is drowsier than any of them.
GAMMA = 0.1
SVM_SAMPLES = 300
CENTRES = 12  # for each dimension: so wide a kernel needs no more
SKILL_FLOOR = 0.1  # added to every member's skill, which a handful of people measures only roughly
_SLOPE_PRIOR = 0.05  # weight of the pull of Platt's slope towards one; it also bounds separable classes
_OFFSET_PRIOR = 0.05


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    reducer: str
    columns: np.ndarray  # which of the features it reads
    share: float  # of the vote, before skill counts


@dataclass(frozen=True, eq=False)
class Head:
    reducer: Affine
    svm: KernelSum
    weights: np.ndarray  # (members,) in the vote
    accuracies: np.ndarray  # (members,) balanced, on held-out windows
    class_scores: np.ndarray  # (classes, members, dimensions): where each class lies behind the reducer


def fit_head(
    features: Sequence[np.ndarray],
    labels: np.ndarray,
    subsets: Sequence[np.ndarray],
    members: Sequence[Member],
    dimensions: int,
    gain: np.ndarray,
) -> Head:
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
        centres, coefficients, offsets = _svm(scores, labels)
        decisions = _kernels(held_out, centres) @ coefficients + offsets
        slope, shift = _platt(decisions, labels)
        machines.append((centres, slope * coefficients, slope * offsets + shift))
        log_p = log_softmax(slope * decisions + shift, axis=1)
        skills.append(1 + _balance(labels) @ log_p[np.arange(len(labels)), labels] / np.log(len(classes)))
        accuracies.append(_balance(labels) @ (log_p.argmax(axis=1) == labels))
    weights -= gain[:, None, None] * weights.sum(axis=0)
    reducer = Affine.dense(weights.reshape(len(gain), -1), bias.ravel(), len(members), name="reducer")
    centres, coefficients, offsets = (np.stack(part) for part in zip(*machines, strict=True))
    svm = KernelSum(centres, np.full(len(members), GAMMA / dimensions), coefficients, offsets, name="svm")
    votes = np.array([member.share for member in members]) * (SKILL_FLOOR + np.maximum(skills, 0))
    means = np.array([features[0][labels == label].mean(axis=0) for label in classes])
    return Head(
        reducer, svm, votes / votes.sum(), np.array(accuracies), np.tensordot(means, weights, 1) + bias
    )


def _balance(labels: np.ndarray) -> np.ndarray:
    """Weights that sum to one and give each class the same total."""
    counts = np.bincount(labels)
    return 1 / (counts[labels] * np.count_nonzero(counts))


def _standardised(
    x: np.ndarray, labels: np.ndarray, reducer: str, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """A projection and a bias that give scores of zero mean and unit variance, rising with the label."""
    projection = REDUCERS[reducer](x, labels, dimensions)
    projection = np.pad(projection, ((0, 0), (0, dimensions - projection.shape[1])))
    balance = _balance(labels)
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


def _svm(scores: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, (centres, classes) coefficients and offsets of one SVM for each class against the rest.

    The support vectors are exchanged for a few centres by least squares, here and not at export, because the
    head for calibrated wearers travels outside the exported graph.
    """
    kept = evenly(labels, SVM_SAMPLES)
    x, y, dimensions = scores[kept], labels[kept], scores.shape[1]
    classes = labels.max() + 1
    machines = [
        SVC(gamma=GAMMA / dimensions, class_weight="balanced").fit(x, y == label)
        for label in range(int(classes == 2), classes)
    ]
    probes = np.vstack([x, 2 * x])  # a new person may lie beyond everyone seen
    offsets = np.array([machine.intercept_[0] for machine in machines])
    sums = np.column_stack([_kernels(probes, m.support_vectors_) @ m.dual_coef_[0] for m in machines])
    centres = _spread_out(probes, CENTRES * dimensions)
    basis = _kernels(probes, centres)
    coefficients = np.linalg.solve(basis.T @ basis + 1e-3 * np.eye(len(centres)), basis.T @ sums)
    if classes == 2:
        return centres, coefficients * [-0.5, 0.5], offsets * [-0.5, 0.5]
    return centres, coefficients, offsets


def _spread_out(points: np.ndarray, count: int) -> np.ndarray:
    """`count` of the points, each as far as can be from those before it."""
    chosen = [points.mean(axis=0)]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - chosen[-1], axis=1))
        chosen.append(points[distances.argmax()])
    return np.array(chosen)


def _kernels(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.exp(-GAMMA * ((points[:, None] - centres) ** 2).mean(axis=2))


def _platt(decisions: np.ndarray, labels: np.ndarray) -> tuple[float, np.ndarray]:
    """The slope and class offsets that make softmax(slope * decisions + offsets) a probability.

    The slope is never negative: a member that fails on held-out people falls silent, and is not reversed.
    """
    balance, truth = _balance(labels), np.eye(decisions.shape[1])[labels]

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slope, offsets = parameters[0], parameters[1:]
        log_p = log_softmax(slope * decisions + offsets, axis=1)
        errors = balance[:, None] * (np.exp(log_p) - truth)
        distance = np.hypot(1, slope - 1)  # quadratic near one, and only linear for a member that earns more
        value = -balance @ (truth * log_p).sum(axis=1) + _SLOPE_PRIOR * distance
        by_slope = (errors * decisions).sum() + _SLOPE_PRIOR * (slope - 1) / distance
        by_offset = errors.sum(axis=0) + 2 * _OFFSET_PRIOR * offsets
        return value + _OFFSET_PRIOR * offsets @ offsets, np.append(by_slope, by_offset)

    start = np.append(1.0, np.zeros(decisions.shape[1]))
    bounds = [(0.0, None)] + [(None, None)] * decisions.shape[1]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(best[0]), best[1:]
