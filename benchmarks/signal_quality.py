"""The share of decisions on public recordings that are "ok", with every EEG channel checked."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import data
from edge.model.card import Card
from tests.edge.small_models import alpha_pipeline, made_up_eeg
from trainer.export import export_model
from trainer.readers import read_recording

SETS = {"eegmat": "*.edf", "eegmmidb": "*.edf", "eeglab_sample": "*.set"}
PADDING_S = 2.1  # the longest that any of these files ends in
WARM_UP_BLOCKS = 15  # three seconds, which each bad block costs


def ok_shares(folder: Path, pattern: str) -> tuple[np.ndarray, np.ndarray]:
    """For each recording, the number of decisions after the first warm-up, and the share that are "ok"."""
    model, counts, shares = None, [], []
    for path in sorted(folder.glob(pattern)):
        recording = read_recording(path)
        channels, rate_hz = recording.channels, recording.rate_hz
        if model is None:
            pipeline = alpha_pipeline(len(channels), rate_hz)
            pipeline = replace(pipeline, settle=pipeline.settle + WARM_UP_BLOCKS - pipeline.warmup_blocks)
            with tempfile.TemporaryDirectory() as scratch:
                card = Card("alpha", ("low", "high"), channels, rate_hz)
                model = export_model(
                    Path(scratch, "model"), pipeline, card, [made_up_eeg(len(channels), 6, rate_hz)]
                )
        decisions = model.stream().push(recording.samples_uv[:, : -round(PADDING_S * rate_hz)])
        counts.append(len(decisions[WARM_UP_BLOCKS - 1 :]))
        shares.append(sum(decision.state == "ok" for decision in decisions) / counts[-1])
    return np.array(counts), np.array(shares)


def main() -> None:
    print("| data set | decisions after warm-up | `ok` |\n|---|---|---|")
    for name, pattern in SETS.items():
        counts, shares = ok_shares(data.folder() / name, pattern)
        overall = np.average(shares, weights=counts)
        print(f"| `{name}` | {counts.sum():,} | {100 * overall:.4g} % |")


if __name__ == "__main__":
    main()
