import numpy as np
import pytest

from edge.personalise.calibration.matching import agreeing, centred, match
from firmware_bridge.support.errors import InputError
from tests.simulated_drivers import CHANNELS
from trainer.methods.ensemble import templates
from trainer.methods.ensemble.people import PersonComponents

SEEDS = np.array(list(templates.dipole_templates(CHANNELS, lateral=False).values()))


def test_matching_ignores_sign_scale_order_and_reference():
    maps = np.vstack([np.random.default_rng(0).standard_normal((3, 16)), -7 * SEEDS[::-1] + 2])
    found = {pair.template: (pair.component, round(pair.r, 6)) for pair in match(SEEDS, maps, 0.8)}
    assert found == {index: (len(maps) - 1 - index, -1.0) for index in range(len(SEEDS))}


def test_one_component_serves_one_template():
    assert [
        pair.template for pair in match(np.array([SEEDS[0] + 0.1 * SEEDS[1], SEEDS[0]]), SEEDS[:1], 0.8)
    ] == [1]


def test_a_faint_component_with_the_right_map_does_not_displace_the_source():
    maps = np.array([SEEDS[0], 30 * centred(SEEDS[0] + 0.3 * SEEDS[1])])
    allowed = agreeing(SEEDS[:1], np.linalg.pinv(maps.T), maps.T @ maps)
    assert [match(SEEDS[:1], maps, 0.8, rule)[0].component for rule in (True, allowed)] == [0, 1]


def test_learning_finds_what_people_share_when_the_dipole_matches_nobody():
    random = np.random.default_rng(1)
    aside = centred(random.standard_normal(16))
    shared = centred(SEEDS[0] + centred(aside - (aside @ SEEDS[0]) * SEEDS[0]))  # r = 0.71 with the dipole
    maps = [random.choice([-1, 1]) * shared + random.normal(0, 0.02, (1, 16)) for _ in range(8)]
    assert not any(match(SEEDS[:1], own, 0.8) for own in maps)
    (learned,) = templates.learn(SEEDS[:1], [PersonComponents(own, own, np.eye(16)) for own in maps])
    assert learned @ shared > 0.99


def test_a_beamformer_passes_its_source_and_cancels_a_louder_one_and_the_reference():
    wanted, loud = SEEDS[0], SEEDS[2]
    covariance = np.outer(wanted, wanted) + 20 * np.outer(loud, loud) + 0.01 * np.eye(16)
    pooled = templates.pooled_covariance([PersonComponents(SEEDS, SEEDS, covariance)])
    (row,) = templates.lcmv_beamformers(wanted[None], pooled)
    assert row @ wanted == pytest.approx(1)
    assert abs(row @ loud) < 0.02 < abs(wanted @ loud)
    assert row.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("cap", "expected"),
    [
        (["Fp1", "Fz", "Cz", "T3", "Pz", "O1", "Oz"], ["Fz", "Cz", "T3", "Pz", "Oz"]),
        (["Fp1", "F3", "C3", "T7", "T8", "P3", "O1", "P8"], ["F3", "C3", "T7", "P3", "O1"]),
        (["O1", "O2"], ["O1", "O2"]),
        (["Ch1"], ["Ch1"]),
    ],
)
def test_the_channel_fallback_takes_the_nearest_electrodes(cap, expected):
    assert templates.fallback_channels(cap, lateral=False) == expected


def test_a_users_table_is_read_by_channel_name(tmp_path):
    path = tmp_path / "maps.csv"
    path.write_text("channel;back\nO1;2,5\nEEG T5;1\nCz;9\nfz;-0,5\n", encoding="utf-16")
    found = templates.read_templates(str(path), ["Fz", "P7", "O1"])
    np.testing.assert_allclose(found["back"], np.array([-1, 0, 1]) / np.sqrt(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,a\nFz,1\nCz,2\n", "one row for each of O1"),
        ("channel,a\nFz,1\nO1,2\nO1,3\n", "one row for each of O1"),
        ("channel,a\nFz,1\nO1,high\n", "template a"),
        ("channel,a\nFz,1\nO1,1\n", "not all alike"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, message):
    (tmp_path / "maps.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        templates.read_templates(str(tmp_path / "maps.csv"), ["Fz", "O1"])
