import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import icaedge
from firmware_bridge.support.errors import InputError
from tests.edge.alpha_driver import HOP, ROWS, WARM_UP_BLOCKS, build, eeg

SAMPLES = eeg(12, drowsy=(5, 9))[ROWS]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return icaedge.load(build(tmp_path_factory.mktemp("stream") / "model"))


def states(decisions):
    return "".join(decision.state[0] for decision in decisions)


@pytest.mark.parametrize("engine", ["onnx", "fixed"])
def test_decisions_are_those_of_the_float64_pipeline(model, engine):
    decisions = model.stream(engine=engine).push(SAMPLES)
    expected, ready = model.pipeline.run(SAMPLES)
    assert [decision.t for decision in decisions] == pytest.approx(np.arange(1, 61) / 5)
    assert [decision.state == "ok" for decision in decisions] == ready.tolist()
    found = [decision.p["drowsy"] for decision in decisions if decision.p]
    assert found == pytest.approx(expected[ready, 0, 1], abs=2e-3)
    assert [decisions[block].label for block in (0, 20, 35, 59)] == [None, "alert", "drowsy", "alert"]


@given(st.lists(st.integers(0, SAMPLES.shape[1]), max_size=40))
def test_decisions_do_not_depend_on_how_the_samples_are_cut(model, cuts):
    samples = SAMPLES.copy()
    samples[1, 777:830] = np.nan
    stream = model.stream(engine="fixed")
    pieces = [
        decision for piece in np.split(samples, sorted(cuts), axis=1) for decision in stream.push(piece)
    ]
    assert pieces == model.stream(engine="fixed").push(samples)


def test_no_label_rests_on_a_window_with_bad_signal(model):
    samples = SAMPLES[:, :1000].copy()
    samples[1, 510:590] = np.inf
    decisions = model.stream().push(samples)
    assert states(decisions) == "wwwooooooo" + "bb" + "w" * WARM_UP_BLOCKS + "oooo"
    assert all((decision.label is None) == (decision.state != "ok") for decision in decisions)
    assert json.loads(decisions[10].to_json()) == {
        "t": 2.2,
        "state": "bad_signal",
        "label": None,
        "p": None,
        "reason": "Fp2: non_finite (check the source of the samples)",
        "bad_channels": {"Fp2": "non_finite"},
    }


@pytest.mark.parametrize("engine", ["onnx", "fixed"])
def test_bad_signal_neither_poisons_nor_empties_the_long_mean(tmp_path, engine):
    slow = icaedge.load(build(tmp_path / "model", long_blocks=225))
    samples = eeg(60, drowsy=(0, 12))[ROWS]
    samples[0, 7500:10_000] += np.random.default_rng(1).normal(0, 5000, 2500)
    decisions = slow.stream(engine=engine).push(samples)
    before, after = decisions[149], next(decision for decision in decisions[150:] if decision.p)
    assert 40 < after.t < 41.5
    assert after.p["drowsy"] == pytest.approx(before.p["drowsy"], abs=0.01)
    assert before.p["drowsy"] > 2 * slow.stream().push(samples[:, 12_000:])[-1].p["drowsy"]


def test_a_few_lost_samples_are_bridged_and_counted(model):
    stream = model.stream()
    decisions = stream.push(SAMPLES[:, :1548])
    stream.gap(4)
    decisions += stream.push(SAMPLES[:, 1552:])
    whole = model.stream().push(SAMPLES)
    assert [(one.t, one.label) for one in decisions] == [(one.t, one.label) for one in whole]
    assert (stream.counts.lost, stream.counts.bridged, stream.counts.used) == (4, 4, SAMPLES.shape[1])


@pytest.mark.parametrize(("lost", "first_t"), [(256, (1020 + 256 + HOP) / 250), (None, (1020 + HOP) / 250)])
def test_a_longer_gap_starts_the_warm_up_again(model, lost, first_t):
    stream = model.stream()
    stream.push(SAMPLES[:, :1020])
    stream.gap(lost)
    decisions = stream.push(SAMPLES[:, 1276:1526])
    assert (states(decisions), decisions[0].t) == ("wwwoo", first_t)


def test_a_block_that_is_mostly_bridged_is_bad(model):
    stream, decisions = model.stream(), []
    for start in range(0, 1000, 10):
        decisions += stream.push(SAMPLES[:, start : start + 5])
        stream.gap(5)
    assert set(states(decisions)) == {"b"}
    assert "samples were lost" in decisions[-1].reason


@given(st.lists(st.tuples(st.integers(0, 200), st.none() | st.integers(0, 30)), max_size=14))
def test_every_sample_is_accounted_for(model, steps):
    stream, position = model.stream(engine="fixed"), 0
    for size, lost in steps:
        stream.push(SAMPLES[:, position : position + size])
        stream.gap(lost)
        position += size
    counts, lost = stream.counts, sum(lost or 0 for _, lost in steps)
    assert (counts.received, counts.lost) == (position, lost)
    assert counts.used + counts.rejected + counts.skipped + counts.waiting == position + lost
    assert stream.t == (position + lost) / 250


def test_a_command_is_issued_once_after_the_dwell_time(model):
    decisions = model.stream(threshold=0.8, dwell_s=1.0).push(SAMPLES)
    sure_from = next(one.t for one in decisions if one.p and one.p["drowsy"] >= 0.8)
    issued = [(one.command, one.t) for one in decisions if "command" in one.to_dict()]
    assert [command for command, _ in issued] == ["alert", "drowsy", "alert"]
    assert issued[1][1] == pytest.approx(sure_from + 1.0)
    assert not any(one.command for one in model.stream(threshold=1.0).push(SAMPLES))


def test_bad_signal_starts_the_dwell_time_again(model):
    samples = eeg(8)[ROWS]
    samples[2, 750] = np.nan
    assert [one.t for one in model.stream(dwell_s=3).push(samples) if one.command] == [7.2]


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (SAMPLES.T, r"needs \(3, samples\) for O1, Fp2, C3; transpose it"),
        (SAMPLES[:, 0], r"shape \(3,\)"),
        (SAMPLES[None], r"shape \(1, 3, 3000\)"),
        ([[1, 2], [3], [4]], "must be a .channels, samples. array"),
        (SAMPLES.astype(complex), "real numbers"),
        (None, "real numbers"),
    ],
)
def test_samples_of_the_wrong_form_are_refused_and_change_nothing(model, samples, message):
    stream = model.stream(engine="fixed")
    with pytest.raises(InputError, match=message):
        stream.push(samples)
    assert stream.push(SAMPLES.tolist()) == model.stream(engine="fixed").push(SAMPLES)


@pytest.mark.parametrize("form", [np.float32, np.int32, np.longdouble, list, np.asfortranarray])
def test_the_type_of_the_samples_does_not_matter(model, form):
    samples = np.rint(SAMPLES)
    stream = model.stream()
    assert stream.push(samples[:, :0]) == []
    assert stream.push(samples.tolist() if form is list else form(samples)) == model.stream().push(samples)


def test_masked_samples_are_not_used(model):
    samples = np.ma.array(SAMPLES)
    samples[1, 10 * HOP] = np.ma.masked
    assert model.stream().push(samples)[10].bad_channels == {"Fp2": "non_finite"}


@pytest.mark.parametrize("lost", [-1, 1.5, np.nan, np.inf, "3"])
def test_a_gap_that_is_no_count_is_refused(model, lost):
    with pytest.raises(InputError, match="whole number"):
        model.stream().gap(lost)
