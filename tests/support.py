"""Made flows, and references that share no code with the package."""

import json
import os
import sys
from pathlib import Path

import hdf5storage
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SAMPLE = ROOT / "sample_data" / "cylinder_wake.mat"
COMMAND = [sys.executable, "-m", "lcsvd_menus"]


def wake(shape=(2, 9, 14), instants=40, noise=1e-3, seed=0):
    """A mean and six travelling harmonics, (*shape, instants)."""
    rng = np.random.default_rng(seed)
    places = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij"), -1)
    flow = np.ones((*shape, instants)) + 0.3 * places[..., -1:]
    for order in range(1, 7):
        phase = places @ rng.uniform(2, 5 * order, len(shape))
        flow += 0.45**order * np.sin(phase[..., None] - 0.37 * order * np.arange(instants))
    return flow + noise * rng.standard_normal(flow.shape)


def low_rank(shape, instants, rank, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((*shape, rank)) @ rng.standard_normal((rank, instants))


def matrix(flow):
    return np.asarray(flow, float).reshape(-1, flow.shape[-1])


def rrmse(flow, rebuilt):
    flow = np.asarray(flow, float)
    return 100 * np.linalg.norm(flow - rebuilt) / np.linalg.norm(flow)


def optimum(flow, modes):
    values = np.linalg.svd(matrix(flow), compute_uv=False)
    return 100 * np.linalg.norm(values[modes:]) / np.linalg.norm(values)


def sensor_rows(flow, points):
    components = flow.shape[0] if flow.ndim > 3 else 1
    size = flow[..., 0].size // components
    return np.concatenate([np.asarray(points) + size * c for c in range(components)])


def readings_of(flow, points):
    return matrix(flow)[sensor_rows(flow, points)].reshape(-1, len(points), flow.shape[-1])


def papers_steps(flow, points, modes, stride=1):
    """Steps 1 to 6 of lcSVD, as the method is written."""
    whole = matrix(flow)
    rows = slice(None) if points is None else sensor_rows(flow, points)
    reduced = whole[rows][:, ::stride]
    w, s, t = np.linalg.svd(reduced, full_matrices=False)
    w, s, t = np.linalg.qr(w[:, :modes])[0], s[:modes], np.linalg.qr(t[:modes].T)[0]
    t = t * np.sign(np.diag(w.T @ reduced @ t))
    spatial = whole[:, ::stride] @ t / s
    temporal = whole[rows].T @ w / s
    return ((spatial * s) @ temporal.T).reshape(flow.shape)


def saved(path):
    """The one variable of a results file, read as the host reads it."""
    if str(path).endswith(".npy"):
        return np.load(path)
    (values,) = hdf5storage.loadmat(str(path)).values()
    return values


def summary_of(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def files_in(folder="."):
    return sorted(os.listdir(folder))


def plain_decomposition(flow, points, modes, stride, refine, subtract_mean, metric):
    """lcSVD with its options, written out on the whole matrix. ``metric`` fits the flow."""
    mean = flow.mean(axis=-1, keepdims=True) * subtract_mean
    weighted = (flow - mean) * metric
    if not refine or points is None:
        return mean + papers_steps(weighted, points, modes, stride) / metric
    whole = matrix(weighted)
    _, s, t = np.linalg.svd(whole[sensor_rows(flow, points), ::stride], full_matrices=False)
    t = t[s > 1e-12 * s[0]].T
    w, s, turn = np.linalg.svd(whole[:, ::stride] @ t, full_matrices=False)
    temporal = w[:, :modes].T @ whole if stride > 1 else s[:modes, None] * turn[:modes] @ t.T
    return mean + (w[:, :modes] @ temporal).reshape(flow.shape) / metric


def split(flow):
    """The first 70 % of the snapshots, and the rest."""
    return np.split(flow, [round(0.7 * flow.shape[-1])], axis=-1)


def with_noise(values, level, seed=1):
    return values + level * np.random.default_rng(seed).standard_normal(values.shape)


def linear_flow(instants=90, rank=4, readings=3, seed=0):
    """The states of a random stable system and their readings, both (instants, any)."""
    rng = np.random.default_rng(seed)
    transition = 0.9 * np.linalg.qr(rng.standard_normal((rank, rank)))[0]
    states = rng.standard_normal((instants, rank))
    for instant in range(1, instants):
        states[instant] = transition @ states[instant - 1] + 0.3 * states[instant]
    states = states * 0.7 ** np.arange(rank) + 0.2
    return states, states @ rng.standard_normal((rank, readings)) + 0.1


def with_holes(values, share=0.25, seed=2):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)


def given_the_rest(covariance, values):
    """The mean and covariance of the NaN in one draw of N(0, covariance), by the textbook."""
    empty = np.isnan(values)
    cross = covariance[np.ix_(empty, ~empty)]
    gain = cross @ np.linalg.inv(covariance[np.ix_(~empty, ~empty)])
    return gain @ values[~empty], covariance[np.ix_(empty, empty)] - gain @ cross.T


class Counted:
    """Time first, with a snapshot in each chunk, as solvers write HDF5."""

    def __init__(self, flow):
        self.values, self.snapshots = np.ascontiguousarray(np.moveaxis(flow, -1, 0)), []
        self.shape, self.dtype, self.ndim = self.values.shape, flow.dtype, flow.ndim
        self.chunks = (1, *self.shape[1:])

    def __getitem__(self, region):
        self.snapshots.append(len(self.values[region]))
        return self.values[region]


def eddies(grid=(20, 24), instants=40, size=2.0, seed=0):
    """Independent smooth random fields of two components, of far higher rank than ``instants``."""
    from scipy.ndimage import gaussian_filter

    noise = np.random.default_rng(seed).standard_normal((2, *grid, instants))
    moving = gaussian_filter(noise, (0, *[size] * len(grid), 0), mode="wrap")
    return 3 + moving / moving.std()
