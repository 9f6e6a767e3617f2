"""Signal that is in two recordings counts once, and signal that is only alike is left alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from firmware_bridge.support.errors import InputError
from tests.edge.frontend.signals import CYTON, hum, laboratory, simulated_head
from trainer.data.loading import load_dataset
from trainer.readers.recording import Epoch, Recording
from trainer.recipes.recipe import Recipe
from trainer.simulator import save_recording

RATE_HZ = 250
FILES = Recipe(files="a*=a,b*=b")


def head(seed, seconds=20):
    return simulated_head(CYTON, RATE_HZ, seconds, 2 * seed) + hum(8, RATE_HZ, seconds, 300) + 20_000


def loaded(recipe=FILES, **samples):
    named = {n: x if isinstance(x, Recording) else Recording(x, RATE_HZ, CYTON) for n, x in samples.items()}
    return load_dataset(named, recipe)


TWINS = {
    "the same": lambda x: x,
    "shorter and rounded": lambda x: x[:, 137:-211].round(2),
    "coarsely rounded": lambda x: (2 * x[:, 500:]).round() / 2,
    "without the offset, and upside down": lambda x: 20_000 - x[:, 3:],
    "in another order": lambda x: Recording(x[::-1, 9:], RATE_HZ, CYTON[::-1]),
    "at another rate": lambda x: Recording(resample_poly(x - 20_000, 2, 1, axis=1)[:, 301:], 500, CYTON),
    "with a gap": lambda x: Recording(np.delete(x, range(2000, 2300), 1), RATE_HZ, CYTON, breaks=(2000,)),
    "a short excerpt": lambda x: x[:, 1000:2200],
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_twin_counts_once(twin):
    dataset = loaded(a0=head(0), b0=head(1), a1=TWINS[twin](head(0)))
    assert [session.name for session in dataset.sessions] == ["a0", "b0"] and "a0" in dataset.left_out["a1"]


def test_the_longer_twin_is_kept_whatever_its_format(tmp_path):
    for seed, name in enumerate("ab"):
        samples_uv = head(seed) - 20_000
        save_recording(Recording(samples_uv[:, 700:4200], RATE_HZ, CYTON), tmp_path / f"{name}.edf")
        save_recording(Recording(samples_uv, RATE_HZ, CYTON), tmp_path / f"{name}.fif")
    assert [session.name for session in load_dataset(tmp_path, FILES).sessions] == ["a.fif", "b.fif"]


def test_of_recordings_that_overlap_only_the_overlap_goes():
    whole = head(0, 70)
    dataset = loaded(a0=whole[:, : 40 * RATE_HZ], a1=whole[:, 32 * RATE_HZ :], b=head(1))
    first, second, _ = (session.load()[0] for session in dataset.sessions)
    assert len(first) == 40 * RATE_HZ and len(second) > 27 * RATE_HZ and not np.isin(second, first).any()


def test_epochs_that_come_again_in_another_order_count_once():
    def cut(samples_uv):
        epochs = tuple(Epoch("ab"[n % 2]) for n in range(12))
        return Recording(samples_uv, RATE_HZ, CYTON, epochs=epochs, breaks=tuple(range(1000, 12_000, 1000)))

    shuffled = np.hstack(np.hsplit(head(0, 48), 12)[::-1])
    assert len(loaded(Recipe(), one=cut(head(0, 48)), two=cut(shuffled)).sessions) == 1


def test_twins_of_different_classes_are_refused():
    with pytest.raises(InputError, match="b holds the same samples as a"):
        loaded(a=head(0), b=head(0)[:, 100:].round(1))


@pytest.mark.parametrize("rhythm_uv", [0, 30, 300])
def test_mains_and_a_rhythm_in_common_make_no_twins(rhythm_uv):
    rhythm = (
        rhythm_uv * np.sin(2 * np.pi * 10 * np.arange(20 * RATE_HZ) / RATE_HZ) * np.arange(8)[:, None] / 8
    )
    dataset = loaded(**{f"{'ab'[n % 2]}{n}": head(n) + rhythm for n in range(6)})
    assert [session.length for session in dataset.sessions] == [20 * RATE_HZ] * 6


@pytest.mark.slow
def test_among_real_recordings_only_the_twin_is_found(data):
    paths = sorted((data / "eegmat").glob("*.edf"))[:8]
    real = {f"{'ab'[n % 2]}{n}": laboratory(path) for n, path in enumerate(paths)}
    dataset = loaded(replace(FILES, channels="O1,C3"), **real, b_again=real["b3"][:, 1234:].round(1))
    assert [name for name, why in dataset.left_out.items() if "counts once" in why] == ["b_again"]
