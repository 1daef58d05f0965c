"""The likelihood does not identify the factors' signs, order or rotation. Choose one for display."""

import numpy as np
from scipy.optimize import linear_sum_assignment

_ALIGNMENT_ROUNDS = 2
_VARIMAX_ROUNDS = 200


def varimax(loadings: np.ndarray) -> np.ndarray:
    """Rotate `loadings` (N, R) so that each factor has a few large ones (Kaiser, 1958)."""
    rotated = loadings
    for _ in range(_VARIMAX_ROUNDS):
        gradient = rotated**3 - rotated * (rotated**2).mean(0)
        last, rotated = rotated, loadings @ _nearest_rotation(loadings.T @ gradient)
        if np.abs(rotated - last).max() < 1e-6:
            break
    return rotated


def alignment(draws: np.ndarray, keep_zeros: bool) -> np.ndarray:
    """Rotations (..., R, R) that bring `draws` (..., N, R) of the loadings into line, to be averaged.

    With `keep_zeros`, factors are only reordered and flipped; otherwise they are rotated freely. They
    end up in order of size, each with its largest loading positive.
    """
    flat, factors = draws.reshape(-1, *draws.shape[-2:]), draws.shape[-1]
    match = _nearest_permutation if keep_zeros else _nearest_rotation
    reference = flat[-1] if keep_zeros else varimax(flat[-1])
    for _ in range(_ALIGNMENT_ROUNDS):
        rotations = match(flat.mT @ reference)
        reference = (flat @ rotations).mean(0)
    order = np.argsort(-(reference**2).sum(0))
    largest = reference[np.abs(reference).argmax(0), np.arange(factors)]
    return np.where(largest < 0, -rotations, rotations)[..., order].reshape(
        *draws.shape[:-2], factors, factors
    )


def _nearest_rotation(overlaps: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(overlaps)
    return left @ right


def _nearest_permutation(overlaps: np.ndarray) -> np.ndarray:
    chosen = np.zeros_like(overlaps)
    for matrix, size in zip(chosen, np.abs(overlaps), strict=True):
        matrix[linear_sum_assignment(size, maximize=True)] = 1
    return np.where(overlaps < 0, -chosen, chosen)
