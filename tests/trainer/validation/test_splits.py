from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset, Session, hold
from trainer.validation.splits import choose_split, make_folds

WINDOW = 20


def session(name, labels, person="", step=WINDOW, breaks=()):
    """Each sample's value is its index, so that a fold's samples say where they came from."""
    length = step * len(labels)
    ends = step * np.arange(1, len(labels) + 1)
    return Session(name, person, ends, np.array(labels), breaks, name, hold(np.arange(length)[None]), length)


def dataset(*sessions):
    return Dataset(sessions, ("Oz",), 10.0, ("a", "b"), WINDOW / 10, "states")


def names(side):
    return [s.name for s in side.sessions]


BOTH = [0, 1] * 10


def test_the_strictest_split_that_the_data_allow():
    assert choose_split(dataset(session("1", BOTH, "p"), session("2", BOTH, "q"))) == "subject"
    assert choose_split(dataset(session("1", BOTH), session("2", BOTH))) == "recording"
    assert choose_split(dataset(session("1", BOTH))) == "blocks"
    one_each = dataset(session("1", [0] * 9, "p"), session("2", [1] * 9, "q"))
    assert choose_split(one_each) == "blocks"
    for asked, remedy in (
        ("subject", "--subject"),
        ("recording", "--split blocks"),
        ("subjet", "did you mean"),
    ):
        with pytest.raises(InputError, match=remedy):
            choose_split(one_each, asked)


def test_no_person_is_on_both_sides():
    data = dataset(*(session(f"{p}{n}", BOTH, p) for n in "12" for p in "pqrst"))
    for most, count in ((None, 5), (2, 2)):
        folds = make_folds(data, "subject", most)
        assert len(folds) == count and sorted(n for fold in folds for n in names(fold.test)) == sorted(
            names(data)
        )
        for fold in folds:
            assert not fold.train.people.keys() & fold.test.people.keys()
            assert set(fold.train.held_out) == set(fold.test.sessions)


def test_files_of_one_class_are_held_out_in_sets():
    data = dataset(*(session(name, [int(name[0] == "b")] * 5) for name in ("a1", "a2", "a3", "b1", "b2")))
    assert [names(fold.test) for fold in make_folds(data, "recording")] == [["a1", "a3", "b1"], ["a2", "b2"]]


def test_personal_folds_train_on_the_same_person_alone():
    data = dataset(*(session(f"{p}{n}", BOTH, p) for p in "pq" for n in "12"))
    folds = make_folds(data, "recording", personal=True)
    assert [(*names(f.train), *names(f.test)) for f in folds] == [
        ("p2", "p1"),
        ("p1", "p2"),
        ("q2", "q1"),
        ("q1", "q2"),
    ]


@given(
    st.lists(st.integers(0, 1), min_size=30, max_size=80),
    st.sampled_from([WINDOW, 3 * WINDOW]),
    st.booleans(),
)
def test_blocks_test_each_window_once_and_keep_a_guard(labels, step, in_order):
    whole = session("1", sorted(labels) if in_order else labels, step=step, breaks=(7 * step,))
    tested = {}
    for fold in make_folds(dataset(whole), "blocks"):
        [test] = fold.test.sessions
        for side in (*fold.train.sessions, test):
            samples = side.load()[0]
            assert set(np.flatnonzero(np.diff(samples) != 1) + 1) <= set(side.breaks)
            assert (np.diff(side.windows(WINDOW)[:, 0]) == 1).all()
            assert side.labels.tolist() == whole.labels[samples[side.ends - 1] // step].tolist()
        for train in fold.train.sessions:
            assert np.abs(train.load()[0][:, None] - test.load()[0]).min() > 2 * WINDOW
        for end in test.load()[0][test.ends - 1] + 1:
            assert tested.setdefault(end, fold.name) == fold.name
    assert sorted(tested) == whole.ends.tolist()


def test_inner_groups_hold_every_class_twice():
    two_people = dataset(session("1", BOTH, "p"), session("2", BOTH, "p"), session("3", BOTH, "q"))
    assert two_people.groups().tolist() == [0] * 40 + [1] * 20
    file_a_class = dataset(session("1", [0] * 10), session("2", [1] * 5))
    assert file_a_class.groups().tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 0, 1, 2, 3, 4]


def test_a_fold_without_a_class_numbers_the_rest_from_zero():
    data = replace(dataset(session("1", [0, 2])), classes=("a", "b", "c"), alarm_classes=("b", "c"))
    fewer = data.with_present_classes()
    assert (fewer.classes, fewer.alarm_classes, fewer.labels.tolist()) == (("a", "c"), ("c",), [0, 1])
