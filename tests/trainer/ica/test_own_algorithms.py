"""The parts that no library provides, each against its slow definition."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from trainer.ica import whiten
from trainer.ica.jacobi import diagonalise
from trainer.ica.jade import eigenmatrices
from trainer.ica.kdica import BANDWIDTH, entropy, mutual_information


def white_data(size, count):
    samples = np.random.default_rng(0).laplace(size=(size, count))
    samples -= samples.mean(axis=1, keepdims=True)
    return whiten(samples @ samples.T / count) @ samples


@pytest.mark.parametrize("size", [4, 5])
def test_jacobi_agrees_with_pyriemann(size):
    ajd = pytest.importorskip("pyriemann.geometry.ajd", reason="needs pyRiemann 0.12 or later")
    rng = np.random.default_rng(size)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    noise = 0.05 * rng.normal(size=(8, size, size))
    matrices = basis * rng.normal(size=(8, 1, size)) @ basis.T + noise + noise.transpose(0, 2, 1)
    rotation, converged = diagonalise(matrices, 50)
    assert converged
    np.testing.assert_allclose(np.abs(rotation @ ajd.rjd(matrices)[0]).max(axis=1), 1, atol=1e-6)


def test_eigenmatrices_belong_to_the_cumulant_tensor():
    white = white_data(3, 3000)
    eye = np.eye(3)
    gaussian = sum(np.einsum(f"{pairs}->ijkl", eye, eye) for pairs in ("ij,kl", "ik,jl", "il,jk"))
    tensor = np.einsum("it,jt,kt,lt->ijkl", white, white, white, white) / 3000 - gaussian
    largest = np.sort(np.abs(np.linalg.eigvalsh(tensor.reshape(9, 9))))[-3:]
    matrices = eigenmatrices(white)
    np.testing.assert_allclose(np.sort(np.linalg.norm(matrices, axis=(1, 2))), largest)
    for matrix in matrices:
        np.testing.assert_allclose(
            np.abs(np.tensordot(tensor, matrix)), np.linalg.norm(matrix) * np.abs(matrix), atol=1e-6
        )


def test_sorted_entropy_equals_the_double_sum():
    source = white_data(1, 300)[0]
    width = BANDWIDTH * 300**-0.2
    density = np.exp(-np.abs(source[:, None] - source) / width).mean(axis=1) / (2 * width)
    assert entropy(source)[0] == pytest.approx(-np.log(density).mean())


def test_an_outlier_overflows_nothing():
    value, slope = entropy(np.append(white_data(1, 5000)[0], [500, -500]))
    assert np.isfinite(value) and np.isfinite(slope).all()


def test_kdica_gradient_matches_finite_differences():
    white, point = white_data(3, 200), np.random.default_rng(1).normal(size=9)
    numeric = approx_fprime(point, lambda flat: mutual_information(flat, white)[0], 1e-8)
    np.testing.assert_allclose(mutual_information(point, white)[1], numeric, atol=1e-4)
