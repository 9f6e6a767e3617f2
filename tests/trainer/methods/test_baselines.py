import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from tests.trainer.methods.motor_trials import CAP, accuracy, motor_trials
from trainer.methods.baselines import CspLda, TangentLogistic


@pytest.mark.parametrize("peer", [CspLda, TangentLogistic])
@pytest.mark.parametrize("sites", [("C3", "C4"), ("C3", "C4", "Cz")])
def test_peers_learn_planted_rhythms(peer, sites):
    assert accuracy(peer(rate_hz=128, channels=CAP, window_s=2, sensorimotor=True), sites=sites) > 0.9


def test_ts_lr_is_the_usual_pyriemann_recipe():
    epochs, labels = motor_trials(damping=0.9)
    sos = signal.butter(4, (8, 30), "bandpass", fs=128, output="sos")
    windows = signal.sosfilt(sos, epochs - epochs[..., :1])[..., -256:]
    usual = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(windows, labels)
    ours = TangentLogistic(rate_hz=128, channels=CAP, window_s=2).fit(epochs, labels)
    assert np.allclose(ours.predict_proba(epochs), usual.predict_proba(windows))
