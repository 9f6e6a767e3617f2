import numpy as np
from sklearn.svm import SVC

from edge.stages import Softmax
from trainer.methods.ensemble import classifiers


def probabilities(fitted, x):
    """(windows, members, classes)"""
    return Softmax().apply(fitted.svm.apply(fitted.reducer.apply(x[:, None], None), None), None)


def fit(x, labels, people, columns, **options):
    subsets = [np.ones(len(x), bool), *(people % 3 != fold for fold in range(3))]
    members = [classifiers.Member("lda", np.array([part]), 1.0) for part in columns]
    examples = classifiers.Examples([x] * 4, subsets, labels, people, np.ones(x.shape, bool))
    return classifiers.fit_classifiers(examples, members, labels.max(), np.zeros(x.shape[1]), **options)


def test_a_few_centres_stand_for_scikit_learns_support_vectors():
    labels = np.arange(200) % 2
    scores = (labels - 0.5 + np.random.default_rng(0).normal(0, 0.85, 200))[:, None]
    table = classifiers._svm(scores, labels)
    reference = SVC(gamma=classifiers.GAMMA).fit(scores, labels)
    assert len(reference.support_) > 5 * table.centres.size
    grid = np.linspace(-2, 2, 50)[:, None]
    decisions = table.apply(grid[:, None], None)[:, 0]
    np.testing.assert_allclose(decisions[:, 1], reference.decision_function(grid), atol=0.05)


def test_probabilities_are_near_the_true_posterior():
    labels = np.arange(2400) % 2
    x = (1.5 * (labels - 0.5) + np.random.default_rng(1).standard_normal(2400))[:, None]
    fitted = fit(x, labels, np.arange(2400) // 200, [[0]])
    assert np.abs(probabilities(fitted, x)[:, 0, 1] - 1 / (1 + np.exp(-1.5 * x[:, 0]))).mean() < 0.04


def test_a_member_that_only_tells_the_training_recordings_apart_has_little_say():
    random = np.random.default_rng(2)
    recordings = np.repeat(np.arange(18), 40)
    labels = recordings % 2
    x = random.standard_normal((18, 31))[recordings] + 0.1 * random.standard_normal((720, 31))
    x[:, 0] = 4 * labels + random.standard_normal(720)
    fitted = fit(x, labels, recordings // 2, [[0], range(1, 31)])
    assert fitted.vote.weights[0] > 0.75
    assert fitted.accuracies[1] < 0.75 < fitted.accuracies[0]


def test_someone_drowsier_than_anyone_in_training_does_not_read_alert():
    labels = np.arange(600) % 2
    x = (2.0 * labels - 1 + np.random.default_rng(3).normal(0, 0.5, 600))[:, None]
    fitted = fit(x, labels, np.arange(600) // 100, [[0]])
    beyond = np.geomspace(1, 100, 40)[:, None]
    assert (probabilities(fitted, beyond)[:, 0, 1] > 0.7).all()
    assert (probabilities(fitted, -beyond)[:, 0, 1] < 0.3).all()


def test_beside_vigilance_a_member_has_a_say_only_for_skill_that_held_out_people_agree_on():
    random = np.random.default_rng(4)
    people, labels = np.repeat(np.arange(6), 100), np.arange(600) % 2
    x = random.standard_normal((600, 3))
    x[:, 0] += 2 * labels
    x[:, 1] += 6 * labels * (people == 0)
    everyone, one_person, nobody, vigilance = fit(
        x, labels, people, [[0], [1], [2]], vigilance=True
    ).vote.weights
    assert everyone > vigilance > one_person == nobody == 0
