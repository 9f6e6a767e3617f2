import shutil

import numpy as np
import pytest

from edge.frontend.limits import Reliance
from edge.model.profile import Profile
from edge.model.ready import ready_folder
from edge.sources.channel_map import check_fit
from edge.streaming.model import load
from firmware_bridge import amplifiers
from firmware_bridge.support.errors import InputError
from tests.edge.small_models import made_up_eeg

PAIR = ("drowsiness", "eye-closure")
WIRED = {
    "cyton": None,
    "cyton-daisy": None,
    "cgx": None,
    "unicorn": None,
    "muse": None,
    "freeeeg32": "Fp1,Fp2,Cz,Pz,O1,O2",
    "modulareeg": "O1,O2",
    "chords": "Oz",
}


@pytest.mark.parametrize("name", PAIR)
@pytest.mark.parametrize("device", WIRED)
def test_both_engines_follow_float64_on_every_amplifier(name, device, caplog):
    amplifier = amplifiers.get(device, wiring=WIRED[device])
    model = load(name, amplifier)
    card = model.card
    assert card.rate_hz == amplifier.rate_hz and set(card.channels) <= set(amplifier.positions)
    assert check_fit(model, amplifier).resampler is None and "sign" not in caplog.text
    assert Reliance.of(model.pipeline, card.rate_hz).mains_uv >= 3000  # as real Cytons carry
    samples = 40 * card.hop
    eeg = made_up_eeg(len(card.channels), 30, alpha_uv=20)[:, :samples]
    eeg += 3000 * np.sin(2 * np.pi * 50 * np.arange(samples) / card.rate_hz) + 1e5
    expected, ready = model.pipeline.run(eeg)
    for kind in ("onnx", "fixed"):
        engine = model.engine(kind)
        found = [p for block in np.split(eeg, 40, axis=1) if (p := engine.step(block)) is not None]
        np.testing.assert_allclose(found, expected[ready, 0], atol=5e-3)


@pytest.mark.parametrize(
    ("name", "device", "wiring", "reason"),
    [
        ("eye-closure", "thinkgear", None, "back of the head.*has Fp1"),
        ("eye-closure", "cyton", "Fp1,Fp2", "back of the head"),
        ("drowsiness", "modulareeg", None, "--wiring"),
        ("drowsiness", "cyton", "A1,ECG", "--wiring"),
    ],
)
def test_an_amplifier_without_the_electrodes_is_refused_with_the_reason(name, device, wiring, reason):
    with pytest.raises(InputError, match=reason):
        load(name, amplifiers.get(device, wiring=wiring))


def test_with_no_device_eye_closure_has_the_channels_rate_and_classes_that_were_released():
    now, released = load("eye-closure").card, load(ready_folder() / "released" / "eye-closure").card
    assert (now.channels, now.rate_hz, now.classes) == (released.channels, released.rate_hz, released.classes)


def test_a_deployed_copy_is_built_for_the_amplifier_too_and_a_trained_model_is_not(tmp_path):
    muse, copy = amplifiers.get("muse"), shutil.copytree(load("drowsiness").path, tmp_path / "0001")
    assert load(copy, muse).digest == load("drowsiness", muse).digest != load(copy).digest
    assert load(copy, muse).for_amplifier(amplifiers.get("cyton")).digest == load(copy).digest
    assert load("workload", muse).card == load("workload").card


@pytest.mark.parametrize(
    ("name", "digest"),
    [("eye-closure", "900dc5735a0d"), ("workload", "672095019c1b"), ("drowsiness-simulated", "1d00da550bea")],
)
def test_a_profile_of_the_released_model_runs_that_model(name, digest, caplog):
    released = load(ready_folder() / "released" / name)
    assert released.digest.startswith(digest)  # as stored profiles name it
    bias = released.pipeline.stage("reducer").bias
    profile, eeg = (
        Profile(released.digest, {"reducer.bias": bias + 0.5}),
        made_up_eeg(len(released.card.channels), 8),
    )
    found, expected = (
        model.stream(profile=profile, skip_check="head,wiring").push(eeg) for model in (load(name), released)
    )
    assert found == expected and found[-1].p and "calibrate again" in caplog.text
    with pytest.raises(InputError, match="another model"):
        load("drowsiness").stream(profile=profile)
