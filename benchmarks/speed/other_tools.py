"""What a user might pick in place of icaedge, each as a step from a block to probabilities."""

import numpy as np
from scipy import signal

from benchmarks.speed.numpy_peer import Step, sliding
from benchmarks.speed.scipy_peer import stateful_filter

WINDOW_S = 3


def brainflow_step(channels: int, rate_hz: float) -> Step:
    """BrainFlow's band powers and its built-in classifier, over 6 s, the shortest window that it takes at 125 Hz."""
    from brainflow.data_filter import DataFilter
    from brainflow.ml_model import BrainFlowClassifiers, BrainFlowMetrics, BrainFlowModelParams, MLModel

    MLModel.disable_ml_logger()
    MLModel.release_all()
    model = MLModel(
        BrainFlowModelParams(BrainFlowMetrics.RESTFULNESS, BrainFlowClassifiers.DEFAULT_CLASSIFIER)
    )
    model.prepare()
    window, rows = sliding(channels, round(6 * rate_hz)), list(range(channels))

    def step(block_uv: np.ndarray) -> np.ndarray:
        samples = np.ascontiguousarray(window(block_uv))
        return model.predict(DataFilter.get_avg_band_powers(samples, rows, round(rate_hz), True)[0])

    return step


def tangent_space_step(samples_uv: np.ndarray, rate_hz: float) -> Step:
    """pyRiemann's TS+LR behind a stateful filter. Its speed does not depend on its labels, which are made up."""
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    sos, length = signal.butter(4, (8, 30), "bandpass", fs=rate_hz, output="sos"), round(WINDOW_S * rate_hz)
    epochs = np.array(
        np.split(stateful_filter(sos, len(samples_uv))(samples_uv[:, : 12 * length]), 12, axis=1)
    )
    model = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(
        epochs, np.arange(12) % 2
    )
    band_pass, window = stateful_filter(sos, len(samples_uv)), sliding(len(samples_uv), length)
    return lambda block_uv: model.predict_proba(window(band_pass(block_uv))[None])
