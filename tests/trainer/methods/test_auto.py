import numpy as np
import pytest
from sklearn.base import clone

from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError
from tests.trainer.methods.motor_trials import CAP, CYTON, accuracy, motor_trials
from trainer.methods.auto import Auto
from trainer.methods.auto.sides import Sides, find_sides, mirror_images
from trainer.methods.auto.weighing import member_weights, prior_slope
from trainer.methods.estimation.sensorimotor import sensorimotor_channels


def auto(names=("left", "right"), channels=CAP, rate_hz=128, **settings):
    return Auto(rate_hz=rate_hz, channels=channels, window_s=2, class_names=names, **settings)


@pytest.mark.parametrize(
    ("channels", "rate_hz"),
    [
        (CAP, 128),
        (CYTON, 250),
        (("C3", "Cz", "C4"), 500),
        (("C3", "C4"), 64),
        (("C3", "FCC3h", "C1", "C4"), 125),
    ],
)
def test_any_montage_and_rate(channels, rate_hz):
    assert accuracy(auto(channels=channels, rate_hz=rate_hz), channels=channels, rate_hz=rate_hz) > 0.9


def test_numbered_channels_do_without_the_prior():
    method = auto(channels=[f"ch{number}" for number in range(len(CAP))])
    assert accuracy(method) > 0.9
    assert method.prior_people_ == ()


def test_four_classes_borrow_for_the_hands_only():
    method = auto(("feet", "right hand", "tongue", "left hand"))
    assert accuracy(method, sites=("Cz", "C3", "F7", "C4")) > 0.9
    assert method.prior_people_


def test_a_task_away_from_the_motor_strip():
    method = auto(("picture", "sum", "song"))
    assert accuracy(method, sites=("O1", "Fp2", "P8"), band=(18, 24)) > 0.9
    assert method.prior_people_ == ()


@pytest.mark.parametrize("names", [("left", "right"), ("T1", "T2")])
def test_the_order_of_the_classes_does_not_matter(names):
    epochs, labels = motor_trials(damping=0.8)
    forwards, backwards = auto(names).fit(epochs, labels), auto(names[::-1]).fit(epochs, 1 - labels)
    assert forwards.prior_people_
    assert np.allclose(forwards.predict_proba(epochs), backwards.predict_proba(epochs)[:, ::-1], atol=2e-3)


def test_labels_may_be_the_names_themselves():
    epochs, labels = motor_trials(damping=0.8)
    named = clone(auto(())).fit(epochs, np.array(["left", "right"])[labels])
    assert np.allclose(named.predict_proba(epochs), auto().fit(epochs, labels).predict_proba(epochs))


def test_the_real_prior_knows_which_hemisphere_serves_which_hand():
    """Trained on trials in which the classes are alike, a model can have the answer only from the prior."""
    empty, test = motor_trials(damping=1.0, count=8), motor_trials(seed=1, count=100)
    assert auto().fit(*empty).score(*test) > 0.8
    assert auto(("right", "left")).fit(empty[0], 1 - empty[1]).score(*test) < 0.2


def test_trials_overrule_a_prior_that_is_the_wrong_way_round():
    method = auto(("right", "left"))
    assert accuracy(method) > 0.9
    assert method.prior_people_ == ()


def test_average_reference_flat_and_duplicated_channels():
    def spoilt(seed):
        epochs, labels = motor_trials(seed=seed)
        epochs[:, 1] = epochs[:, 0]
        epochs -= epochs.mean(axis=1, keepdims=True)
        epochs[:, CAP.index("Cz")] = 0
        return epochs, labels

    assert auto().fit(*spoilt(0)).score(*spoilt(1)) > 0.9


def test_noise_gives_no_confident_decisions():
    method = auto(("a", "b")).fit(*motor_trials(damping=1.0))
    assert np.median(method.predict_proba(motor_trials(damping=1.0, seed=1)[0]).max(axis=1)) < 0.7


def test_flat_recordings_are_refused():
    with pytest.raises(InputError, match="flat"):
        auto().fit(np.ones((8, len(CAP), 320)), np.arange(8) % 2)


@pytest.mark.parametrize(
    ("names", "sides"),
    [
        (["left", "right"], Sides(0, 1, True)),
        (["Right_Hand", "feet", "leftHand"], Sides(2, 0, True)),
        (["R", "L"], Sides(1, 0, True)),
        (["links", "rechts"], Sides(0, 1, True)),
        (["left foot", "right foot"], Sides(0, 1, False)),
        (["left foot", "right foot", "left hand", "right hand"], Sides(2, 3, True)),
        (["bright", "cleft"], None),
        (["rest", "right"], None),
        (["left and right", "feet"], None),
    ],
)
def test_sides_from_names(names, sides):
    assert find_sides(names) == sides


def test_mirror_images():
    assert mirror_images(["C3", "Cz", "C4", "P7", "ch5"]).tolist() == [2, 1, 0, -1, -1]


def test_the_motor_strip_is_three_rows_or_the_nearest_eight():
    rows = ("F", "FC", "FT", "C", "T", "CP", "TP", "P")
    cap = [name for row in rows for end in "z12345678" if position(name := row + end) is not None]
    strip = {cap[index] for index in sensorimotor_channels(cap)}
    assert strip == {row + end for row in ("FC", "C", "CP") for end in "z123456"}
    daisy = (*CYTON, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
    assert {daisy[i] for i in sensorimotor_channels(daisy)} == {
        "C3",
        "C4",
        "F3",
        "F4",
        "P3",
        "P4",
        "T7",
        "T8",
    }


def test_weights_move_with_the_amount_of_evidence():
    def ratio(count):
        random, labels = np.random.default_rng(0), np.arange(count) % 2
        scores = random.normal(size=(2, count, 2)) / 2
        scores[0] += np.eye(2)[labels] / 2
        useful, useless = member_weights(scores, np.zeros(2), labels)
        return useful / useless

    assert ratio(10) < 3 < 10 < ratio(2000)


def test_an_unnamed_prior_needs_evidence_and_a_named_one_does_not():
    second = np.arange(40) % 2 == 1
    unrelated = np.repeat(np.random.default_rng(0).normal(size=20), 2)
    assert prior_slope(unrelated, second, named=False) == pytest.approx(0)
    assert prior_slope(unrelated, second, named=True) > 0.05
    assert prior_slope(unrelated - 2 * second, second, named=False) < -0.3
