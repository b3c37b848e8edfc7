"""Measures and functions of small symmetric tensors."""

from collections.abc import Callable

import numpy as np

# Rounding leaves about 1e-15 in an oblique null direction; a contrast of 1e12 leaves 1e-12.
_ROUNDING = 1e-13


def unit_diagonal(tensors: np.ndarray) -> np.ndarray:
    """Return K_ij / sqrt(K_ii K_jj), in which a blocked axis keeps its zeros."""
    root = np.sqrt(np.einsum("...ii->...i", tensors))
    root = np.where(root > 0, root, 1.0)
    return np.asarray(tensors / root[..., :, None] / root[..., None, :])


def is_singular(tensors: np.ndarray) -> np.ndarray:
    """Return whether each tensor blocks some direction, whatever its units or anisotropy.

    A blocked axis has an exactly zero row. An oblique null direction shows once the tensor
    is scaled to a unit diagonal.
    """
    return np.linalg.eigvalsh(unit_diagonal(tensors))[..., 0] < _ROUNDING


def matrix_function(
    function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> np.ndarray:
    """Apply a function to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    result = (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return (result + result.swapaxes(-1, -2)) / 2


def anisotropy_sums(tensors: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Return the four integrals in `anisotropy`, over these blocks. They add up over ranks."""
    d = tensors.shape[-1]
    diagonal = np.einsum("nii->ni", tensors)
    off_diagonal = np.abs(np.linalg.eigvalsh(tensors * (1 - np.eye(d)))).max(axis=1)
    first, second = np.triu_indices(d, 1)
    differences = ((diagonal[:, first] - diagonal[:, second]) ** 2).sum(axis=1) / max(len(first), 1)
    terms = [off_diagonal**2, diagonal.max(axis=1) ** 2, differences, (diagonal**2).mean(axis=1)]
    return (np.array(terms) * volumes).sum(axis=1)


def anisotropy(sums: np.ndarray) -> tuple[float, float]:
    """Return the relative size of the off-diagonal terms, and of the differences between the axes.

    With D the diagonal part of K, |.| the spectral norm and integrals over the domain,

        tau_1^2 = int |K - D|^2 / int |D|^2,
        tau_2^2 = int mean_{i<j} (K_ii - K_jj)^2 / int mean_i K_ii^2.
    """
    tau_1, tau_2 = (float(np.sqrt(a / b)) if b > 0 else 0.0 for a, b in sums.reshape(2, 2))
    return tau_1, tau_2
