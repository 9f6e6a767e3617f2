"""Real heads, and things that are not heads, as (channels, samples) µV."""

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt, square

DAISY = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
CYTON = DAISY[:8]
MUSE = ("TP9", "AF7", "AF8", "TP10")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_PADDING_S = 2.1  # the laboratory files end in zeros


def hobby(path):
    """(samples, rate, channels) of a raw recording."""
    with np.load(path) as stored:
        return stored["X"].astype(float), float(stored["sfreq"]), tuple(map(str, stored["ch_names"]))


def laboratory(path, channels=CYTON, rate_hz=250):
    import mne

    raw = mne.io.read_raw_edf(path, verbose="error")
    names = [name.lower().removeprefix("eeg ").strip(".") for name in raw.ch_names]
    names = [_OLD_NAMES.get(name, name) for name in names]
    samples_uv = raw.get_data([names.index(name.lower()) for name in channels]) * 1e6
    samples_uv = samples_uv[:, : -int(_PADDING_S * raw.info["sfreq"])]
    return resample_poly(samples_uv, rate_hz, int(raw.info["sfreq"]), axis=1, padtype="line")


def noise(count, rate_hz, seconds, rms_uv, slope=0.0, seed=0):
    """Independent on each channel; a slope of 0 is white, 1 pink and 2 brown."""
    size = round(seconds * rate_hz)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=(count, size)))
    samples = np.fft.irfft(spectrum / np.fft.rfftfreq(size, 1 / rate_hz).clip(0.5) ** (slope / 2), size)
    return samples * rms_uv / samples.std()


def band_noise(count, rate_hz, seconds, rms_uv, band_hz, seed=0):
    sections = butter(4, band_hz, "band", fs=rate_hz, output="sos")
    samples = sosfilt(sections, noise(count, rate_hz, seconds, 1, seed=seed))
    return samples * rms_uv / samples.std()


def simulated_head(channels, rate_hz, seconds, seed=0):
    """Pink sources under each electrode, which fade with distance. It passes the checks, and means nothing."""
    from edge.frontend.montage import distances

    mixing = np.exp(-((distances(channels) / 0.8) ** 2)) + 0.05
    return mixing @ noise(len(channels), rate_hz, seconds, 12, 1, seed) + noise(
        len(channels), rate_hz, seconds, 2, 0, seed + 1
    )


def hum(count, rate_hz, seconds, rms_uv, hz=50.02):
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    return rms_uv * np.sqrt(2) * np.linspace(0.8, 1.2, count)[:, None] * np.sin(2 * np.pi * hz * t)


def no_heads(count, rate_hz, seconds, seed=0):
    """name -> samples. The kinds after the test signals can be told only by comparing channels."""
    t, size = np.arange(round(seconds * rate_hz)) / rate_hz, (count, rate_hz, seconds)
    floor, one = noise(*size, 1, seed=seed + 1), noise(1, rate_hz, seconds, 20, 1, seed + 2)
    gains = np.linspace(0.6, 1.4, count)[:, None]
    return {
        "white noise": noise(*size, 10, seed=seed),
        "hum": hum(*size, 60) + floor,
        "strong hum": hum(*size, 2000, 59.98) + floor,
        "square wave": 100 * square(2 * np.pi * 2 * t) + floor,
        "Cyton test signal": 1875 * square(2 * np.pi * 0.977 * t) + 0.2 * floor,
        "sine wave": 30 * gains * np.sin(2 * np.pi * 10.3 * t) + floor,
        "a sine on each": 30 * np.sin(2 * np.pi * 5 * np.arange(1, count + 1)[:, None] * t) + floor,
        "pink noise": noise(*size, 20, 1, seed),
        "brown noise": noise(*size, 40, 2, seed),
        "noise in the alpha band": band_noise(*size, 15, (8, 13), seed) + floor,
        "cap on the seat": noise(*size, 40, 2.5, seed) + hum(*size, 30) + floor,
        "bridged": one + 0.3 * floor,
        "floating reference": 5 * one * gains + 2 * floor,
        "common and own noise": one + noise(*size, 20, 1, seed),
    }
