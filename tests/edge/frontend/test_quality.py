import numpy as np
import pytest

from edge.frontend import Limits
from edge.frontend.quality import Quality, describe

NAMES = ("Fp1", "Cz", "O1")
RAILS = (-187_500.0, 187_500.0)
RATES = (100, 125, 128, 160, 250, 256, 500, 512)


def wave(hz, t):
    return np.sin(2 * np.pi * hz * t + 0.3)


def noise(t):
    return np.random.default_rng(1).normal(size=t.shape)


def verdicts(rate_hz, change, rails=RAILS, offset_uv=150_000, limits=None):
    """The verdict on each block of 6 s of noise, with `change(samples, t)` applied to Fp1."""
    hop, t = round(rate_hz / 5), np.arange(6 * rate_hz) / rate_hz
    samples = np.random.default_rng(0).normal(0, 8, (3, len(t))) + offset_uv * np.array([[1], [-1], [0]])
    samples[0] = change(samples[0], t)
    quality = Quality(NAMES, rate_hz, hop, rails, limits)
    return [quality.check(samples[:, start : start + hop]) for start in range(0, len(t) - hop + 1, hop)]


def blinks(x, t):
    return x + 600 * np.exp(-0.5 * ((t % 0.93 - 0.4) / 0.05) ** 2)


HARMLESS = {
    "strong alpha": lambda x, t: x + 200 * wave(11, t),
    "drowsy theta": lambda x, t: x + 300 * wave(5, t),
    "blinks": blinks,
    "some 50 Hz": lambda x, t: x + 90 * wave(50.1, t),
    "some 60 Hz": lambda x, t: x + 90 * wave(59.9, t),
    "strong mains": lambda x, t: x + 3000 * wave(59.95, t) + 150 * wave(119.9, t) * (len(t) > 1200),
    "a settling electrode": lambda x, t: x - 2000 * t,
}
HARMFUL = {
    "a held value": (lambda x, t: 0 * x + 1234.5, "flat"),
    "a shorted input": (lambda x, t: 0.15 * noise(t), "flat"),
    "volts": (lambda x, t: 1e-6 * x, "flat"),
    "the upper rail": (lambda x, t: 0 * x + RAILS[1], "railed"),
    "both rails": (lambda x, t: RAILS[1] * np.sign(wave(7, t)), "railed"),
    "50 Hz": (lambda x, t: x + 16_000 * wave(50.2, t), "mains"),
    "60 Hz": (lambda x, t: x + 20_000 * wave(59.8, t), "mains"),
    "a swinging lead": (lambda x, t: x + 3000 * wave(4, t), "movement"),
    "nan": (lambda x, t: np.where(np.arange(len(t)) % 9, x, np.nan), "non_finite"),
    "infinity": (lambda x, t: np.where(np.arange(len(t)) % 9, x, -np.inf), "non_finite"),
    "overflow": (lambda x, t: 1e300 * noise(t), "railed"),
}


@pytest.mark.parametrize("rate_hz", RATES)
@pytest.mark.parametrize("name", HARMLESS)
def test_eeg_on_a_large_offset_is_good(name, rate_hz):
    assert not any(verdicts(rate_hz, HARMLESS[name]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate_hz", RATES[1:])
@pytest.mark.parametrize("name", HARMFUL)
def test_a_fault_is_named_on_its_channel_in_every_block(name, rate_hz):
    change, fault = HARMFUL[name]
    assert all(verdict == {"Fp1": fault} for verdict in verdicts(rate_hz, change))


@pytest.mark.parametrize("rate_hz", RATES[4:])
def test_muscle_is_named(rate_hz):
    found = [verdict.get("Fp1") for verdict in verdicts(rate_hz, lambda x, t: x + 300 * noise(t))]
    assert set(found) == {"muscle"}


def test_a_jump_between_two_blocks_is_seen():
    found = verdicts(250, lambda x, t: x + 5000 * (t >= 2))
    assert [index for index, verdict in enumerate(found) if verdict] == [10]


def test_a_lead_that_freezes_within_a_block_is_seen_in_that_block():
    found = verdicts(250, lambda x, t: np.where(t >= 2.08, x[0], x))
    assert [bool(verdict) for verdict in found[9:12]] == [False, True, True]


def test_a_blink_that_a_ten_bit_amplifier_clips_is_no_fault():
    def clipped(x, t):
        return np.minimum(x + 400 * np.exp(-0.5 * ((t % 0.93 - 0.4) / 0.05) ** 2), 312)

    assert not any(verdicts(256, clipped, rails=(-312, 312), offset_uv=0))


def test_steady_drift_counts_only_in_the_block_where_it_begins():
    found = verdicts(250, lambda x, t: x - 20_000 * np.maximum(t - 2, 0))
    assert [index for index, verdict in enumerate(found) if verdict] == [10]


def test_limits_are_root_mean_squares():
    def hum(x, t):
        return x + 50 * np.sqrt(2) * wave(50, t)

    assert all(verdicts(250, hum, limits=Limits(mains_uv=42)))
    assert not any(verdicts(250, hum, limits=Limits(mains_uv=58)))


def test_a_description_names_channels_but_stays_short():
    text = describe({"Fp1": "railed"} | {f"E{number}": "flat" for number in range(64)})
    assert text.startswith(
        "Fp1: railed (the electrode is off the skin); E0, E1, E2, E3, E4, E5 and 58 more: flat"
    )
