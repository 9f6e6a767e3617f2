import numpy as np
import pytest

from firmware_bridge.support.errors import InputError
from trainer.data.head_model import beneath, dipole_maps

CAP = ["Fp1", "Fp2", "Fz", "C3", "Cz", "C4", "T7", "T8", "Pz", "O1", "O2"]


@pytest.mark.parametrize("name", ["Fz", "C3", "O2"])
def test_a_radial_dipole_peaks_at_the_electrode_above_it(name):
    (scalp_uv,) = dipole_maps(CAP, beneath(name))
    assert CAP[scalp_uv.argmax()] == name
    assert 0.05 < scalp_uv.max() < 0.5  # the textbook 10 nA·m gives a microvolt or two


def test_a_tangential_dipole_has_opposite_poles_either_side():
    (scalp_uv,) = dipole_maps(["C3", "Cz", "C4"], beneath("Cz"), np.array([1.0, 0, 0]))
    assert scalp_uv[2] > 0
    np.testing.assert_allclose(scalp_uv / scalp_uv[2], [-1, 0, 1], atol=0.05)


def test_an_unplaced_channel_is_named():
    with pytest.raises(InputError, match="Ch7"):
        dipole_maps(["Cz", "Ch7"], beneath("Cz"))


def test_a_dipole_outside_the_brain_is_refused():
    with pytest.raises(ValueError, match="within"):
        dipole_maps(CAP, beneath("Cz", 0.95))
