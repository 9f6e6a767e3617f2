"""Real drivers (DD-Database), leaving one person out: the time before a drowsiness mark against time far from any.

The protocol is the constants below and the ensemble's defaults. The copy in use keeps only the sign of O1 and
O2, which the readers and the quality checks would rightly refuse, so it is loaded here and nowhere else.
"""

import gzip
from functools import partial
from pathlib import Path

import edfio
import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks import data
from benchmarks.across_people import fit, leave_one_out, mean_and_error, predict, scores
from trainer.data.dataset import Dataset, Session

RATE_HZ, WINDOW_S = 128, 2
BEFORE_S = (30, 2)  # a drowsy window ends this long before a mark; the last seconds hold the button press
FAR_S = 180  # an alert window ends at least this far from every mark, the start and stop presses included
START_PRESS_S, STOP_PRESS_S = 20, 40  # marks this near the ends of a drive are no reports of drowsiness
SIGN_UV = 10.0


def windows(marks_s: np.ndarray, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the labelled windows end, in seconds, and whether each is drowsy."""
    ends_s = np.arange(WINDOW_S, duration_s + 1e-9, WINDOW_S)
    ahead_s = marks_s - ends_s[:, None]
    reports = (marks_s > START_PRESS_S) & (marks_s < duration_s - STOP_PRESS_S)
    drowsy = ((ahead_s <= BEFORE_S[0]) & (ahead_s >= BEFORE_S[1]) & reports).any(axis=1)
    labelled = drowsy | (np.abs(ahead_s) >= FAR_S).all(axis=1)
    return ends_s[labelled], drowsy[labelled]


def read_drive(path: Path) -> Session:
    name = path.name.partition("_O1_O2")[0]
    signs = np.array(
        [np.sign(s.data.round()) for s in edfio.read_edf(gzip.decompress(path.read_bytes())).signals]
    )
    marks = edfio.read_edf(path.with_name(f"{name}_annotations.edf")).annotations
    ends_s, drowsy = windows(np.array([mark.onset for mark in marks]), signs.shape[1] / RATE_HZ)
    load = partial(np.multiply, signs.astype(np.int8), SIGN_UV)
    ends = (ends_s * RATE_HZ).astype(int)
    return Session(name, name.partition("_")[0], ends, drowsy.astype(int), (), name, load, signs.shape[1])


def load_drives() -> Dataset:
    drives = tuple(map(read_drive, sorted((data.folder() / "dd-database").rglob("*_O1_O2.edf.gz"))))
    return Dataset(drives, ("O1", "O2"), RATE_HZ, ("alert", "drowsy"), WINDOW_S, "states")


def main() -> None:
    dataset = load_drives()
    print("| driver | alert windows | drowsy windows | AUC | balanced accuracy | AUC of the clock alone |")
    print("|---|---|---|---|---|---|")
    rows, truths, risks = [], [], []
    for train, sessions in leave_one_out(dataset):
        predictions = predict(fit(train).pipeline_, dataset, sessions)
        accuracy, auc = scores(predictions)
        clock = roc_auc_score(predictions.truth, np.concatenate([session.ends for session in sessions]))
        alert, drowsy = np.bincount(predictions.truth)
        print(
            f"| {sessions[0].person} | {alert} | {drowsy} | {auc:.2f} | {accuracy:.2f} | {clock:.2f} |",
            flush=True,
        )
        rows.append((auc, accuracy, clock))
        truths.append(predictions.truth[predictions.decided])
        risks.append(predictions.probabilities[predictions.decided, 1])
    print(f"| mean | | | {' | '.join(mean_and_error(column) for column in np.transpose(rows))} |")
    print(
        f"\nAUC of all windows together: {roc_auc_score(np.concatenate(truths), np.concatenate(risks)):.3f}"
    )


if __name__ == "__main__":
    main()
