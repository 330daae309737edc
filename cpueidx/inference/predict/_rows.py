"""Maximising each row's own density over its own predictors."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..rows._derivatives import RowFunction, differentiate


def maximise_rows(
    log_density: RowFunction, centre: np.ndarray, roots: np.ndarray, data: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise ``log_density(centre + roots @ z) - z'z / 2`` row by row, by Newton's method.

        slope = roots' first - z
        step  = (I - roots' second roots)^-1 slope       with each eigenvalue made positive, and at least 0.5

    ``roots`` has shape (rows, predictors, z). Returns the maxima and the log determinants of their Hessians.
    """
    standard = np.zeros(roots.shape[::2])
    value, log_determinant = np.empty((2, len(roots)))
    moving = np.arange(len(roots))
    for _ in range(200):
        root, z = roots[moving], standard[moving]
        eta = centre[:, moving] + np.einsum("nkj,nj->kn", root, z)
        rows = differentiate(log_density, eta, {name: values[moving] for name, values in data.items()})
        curvatures, eigenvectors = np.linalg.eigh(-root.transpose(0, 2, 1) @ rows.second.transpose(2, 0, 1) @ root)
        curvatures = np.maximum(np.abs(1.0 + curvatures), 0.5)
        slope = np.einsum("nkj,kn->nj", root, rows.first) - z
        step = np.einsum("nja,na->nj", eigenvectors, np.einsum("nma,nm->na", eigenvectors, slope) / curvatures)
        value[moving], log_determinant[moving] = rows.value - 0.5 * (z**2).sum(axis=1), np.log(curvatures).sum(axis=1)
        largest_change = np.abs(np.einsum("nkj,nj->nk", root, step)).max(axis=1, keepdims=True)
        standard[moving] += step / np.maximum(largest_change, 1.0)
        moving = moving[np.einsum("nj,nj->n", step, slope) > 1e-12]
        if not len(moving):
            break
    return value, log_determinant


def saturated(
    log_density: RowFunction, predictors: np.ndarray, free: Sequence[int], data: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The most that each row's log density can be, by moving the ``free`` predictors."""
    roots = 1e6 * np.eye(len(predictors))[:, list(free)]
    return maximise_rows(log_density, predictors, np.broadcast_to(roots, (predictors.shape[1], *roots.shape)), data)[0]
