"""Orthogonal joint diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996).

pyRiemann's `rjd` turns one pair of axes at a time in Python. Turning all the disjoint pairs of a round
together reaches the same answer many times sooner at 64 channels.
"""

from collections.abc import Iterator

import numpy as np

# A sweep that moves less than this share of the matrices' energy onto the diagonals ends the search.
TOLERANCE = 1e-7


def diagonalise(matrices: np.ndarray, max_sweeps: int) -> tuple[np.ndarray, bool]:
    """The rotation R that makes every R M R' of (count, n, n) symmetric `matrices` most nearly diagonal."""
    size = matrices.shape[1]
    stack = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    total = np.sum(stack**2)
    rotation = np.eye(size)
    for _ in range(max_sweeps):
        before = np.sum(np.diagonal(stack) ** 2)
        for p, q in _rounds(size):
            on, off = stack[p, p] - stack[q, q], 2 * stack[p, q]
            angle = np.arctan2(2 * np.sum(on * off, axis=1), np.sum(on**2 - off**2, axis=1)) / 4
            turn = np.eye(size)
            turn[p, p] = turn[q, q] = np.cos(angle)
            turn[p, q], turn[q, p] = np.sin(angle), -np.sin(angle)
            stack = turn @ (turn @ stack.reshape(size, -1)).reshape(stack.shape)
            rotation = turn @ rotation
        if np.sum(np.diagonal(stack) ** 2) - before <= TOLERANCE * total:
            return rotation, True
    return rotation, False


def _rounds(size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A round-robin tournament: every pair meets once, and nobody plays twice in a round."""
    seats = np.arange(size + size % 2)
    half = len(seats) // 2
    for _ in range(len(seats) - 1):
        p, q = seats[:half], seats[: half - 1 : -1]
        playing = (p < size) & (q < size)
        yield p[playing], q[playing]
        seats = np.concatenate([seats[:1], np.roll(seats[1:], 1)])
