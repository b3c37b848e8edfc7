"""Small generated cases for the energy strategy and downscaling."""

import numpy as np
from scipy.ndimage import gaussian_filter

import homog


def gaussian(shape, seed=0):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.3)
    return field / field.std()


def channels(shape=(64, 40), seed=0):
    """Thin winding bands, some hundred times as permeable as the rest."""
    return np.exp(gaussian(shape, seed + 1) / 2) * np.where(
        abs(gaussian(shape, seed)) < 0.45, 30, 0.1
    )


def perforated(shape=(48, 32)):
    k = np.exp(gaussian(shape))
    k[4:-4][gaussian(shape, 3)[4:-4] > 0.8] = 0
    k[17:20, 9:12], k[18, 10] = 0, 1  # one cell that is cut off, inside a block that is not
    return k


def rotated(shape):
    """Full tensors, ten times as permeable along a direction that turns from cell to cell."""
    along = np.stack([gaussian(shape, seed) + 1 for seed in range(len(shape))], axis=-1)
    along /= np.linalg.norm(along, axis=-1, keepdims=True)
    tensors = np.eye(len(shape)) + 9 * along[..., :, None] * along[..., None, :]
    return tensors * np.exp(gaussian(shape, 7))[(..., None, None)]


def two_wells(k, dimension=2, **changes):
    """Flow between opposite corners of a grid of unit cells."""
    far = np.array(k.shape[:dimension])
    sections = {
        "grid": {"cell_size": [1.0] * dimension},
        "medium": {"permeability": k},
        "storage": {"law": "power", "coefficient": 1e-3, "exponent": 3},
        "wells": [
            {"name": "in", "box": [[0] * dimension, [4] * dimension], "pressure": 1.0},
            {"name": "out", "box": [(far - 4).tolist(), far.tolist()], "pressure": 0.0},
        ],
        "time": {"end": 1.0, "step": 0.25},
        "upscaling": {"block": [4] * dimension},
    }
    return homog.Case(**sections | changes)


def column(result, key):
    return [step[key] for step in result.summary["steps"]]
