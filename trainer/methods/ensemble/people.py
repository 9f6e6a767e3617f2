"""One ICA for each person, kept on disk under a hash of everything that decides it."""

import hashlib
import io
import logging
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.personalise.calibration.fastica import MAX_COMPONENTS
from edge.personalise.calibration.screening import artefact_free
from firmware_bridge.support.atomic import write_bytes
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.folders import cache_folder
from trainer.data.dataset import Session
from trainer.ica import fit_ica
from trainer.methods.ensemble.features import FeatureExtractor

logger = logging.getLogger(__name__)

CACHE_VERSION = 1  # part of the key, so that another version's files are never opened
ICA_BLOCKS = 1000  # a little over four minutes, drawn from all of a person's recordings
ICA_ITERATIONS = 100  # rhythms settle early; what turns after that is background, which matches no template


@dataclass(frozen=True, eq=False)
class PersonComponents:
    filters: np.ndarray  # (components, channels)
    maps: np.ndarray  # (components, channels)
    covariance: np.ndarray  # (channels, channels), band-passed


def person_sources(
    sessions: Sequence[Session], front: FeatureExtractor, eeg: int, ica: str, seed: int
) -> PersonComponents:
    """The components in the first `eeg` channels of one person's recordings."""
    settings = (CACHE_VERSION, sorted(s.key for s in sessions), front.band, front.cut_epochs, eeg, ica, seed)
    digest = hashlib.sha256(repr((*settings, front.hop, front.settle + front.blocks)).encode())
    digest.update(b"" if front.cleaner is None else front.cleaner.tobytes())
    path = cache_folder() / "ica" / f"{digest.hexdigest()[:32]}.npz"
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return PersonComponents(stored["filters"], stored["maps"], stored["covariance"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        sources = _unmix(sorted(sessions, key=lambda s: s.key), front, eeg, ica, seed)
    buffer = io.BytesIO()
    np.savez(buffer, filters=sources.filters, maps=sources.maps, covariance=sources.covariance)
    try:
        write_bytes(path, buffer.getvalue())
    except InputError as error:
        logger.debug("the ICA is not cached: %s", error)
    return sources


def _unmix(
    sessions: Sequence[Session], front: FeatureExtractor, eeg: int, ica: str, seed: int
) -> PersonComponents:
    total = sum(session.length for session in sessions)
    drawn = []
    for session in sessions:
        blocks = front.read(session).signal[:, :eeg]
        count = min(-(-ICA_BLOCKS * session.length // total), len(blocks))
        drawn.append(blocks[np.linspace(0, len(blocks) - 1, count).astype(int)])
    blocks = np.concatenate(drawn)
    samples = np.hstack(list(blocks[artefact_free(blocks)]))
    unmixing = fit_ica(samples, ica, seed, n_components=MAX_COMPONENTS, max_iter=ICA_ITERATIONS)
    return PersonComponents(unmixing.filters, unmixing.maps, np.cov(samples))
