"""Measure fine fields from coarse ones, and the repair of holes and false vectors.

python benchmarks/real_piv.py DATA [--only coarse|holes|outliers]

pydineof takes part if it is installed, and the channel and the airfoil at lower angles if DATA
holds them.
"""

from __future__ import annotations

import argparse
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from accuracy import row, table
from flows import SAMPLE, Array, time_last
from scipy.interpolate import RBFInterpolator

from modelflows_lcsvd import lcsvd, load, reconstruct, repair


def on_its_grid(path: Path, variables: str | None = None) -> Array:
    data = load(path, variables=variables)
    values = time_last(data)
    return values.reshape(len(values), *data.layout.grid_shape, -1)


def channel_plane(case: Path) -> Array:
    """Return the velocity in a plane along the wall, a fifth of the way to the other wall."""
    data = load(case, variables="U", time_range="1:")
    x, y, z = (np.round(data.coordinates[axis], 4) for axis in "xyz")
    levels = np.unique(y)
    plane = np.flatnonzero(y == levels[np.abs(levels - 0.2 * levels[-1]).argmin()])
    values = time_last(data)[:, plane[np.lexsort((x[plane], z[plane]))], ::2]
    return values.reshape(3, len(np.unique(z)), len(np.unique(x)), -1)


def records(folder: Path) -> Iterator[tuple[str, Array]]:
    """Yield (components, y, x, instants). The methods were built on the first three."""
    yield "airfoil", on_its_grid(folder / "airfoil" / "piv.npz", "u,v")
    yield "jet, every 5th field", on_its_grid(folder / "jet" / "jet.npy")[..., ::5]
    yield "sample (laminar)", on_its_grid(SAMPLE)
    for angle in (0, 5):
        if (series := folder / f"airfoil-{angle}").is_dir():
            flow = on_its_grid(series)
            yield (
                f"airfoil at {angle}°",
                np.where(flow.any(axis=0).all(-1)[..., None], flow, np.nan),
            )
    if (folder / "channel").is_dir():
        yield "channel, a plane", channel_plane(folder / "channel")
    yield "sea temperature, monthly", on_its_grid(folder / "ocean" / "ostia_monthly.nc")
    yield "sea temperature, winters", on_its_grid(folder / "ocean" / "sst_ndjfm_anom.nc")


def percent(error: Array, fluctuations: Array) -> float:
    return float(100 * np.linalg.norm(error) / np.linalg.norm(fluctuations))


def from_coarse(flow: Array, step: int) -> tuple[float, float, float]:
    """Return our error, that of a spline, and our true error over the stated one."""
    known, unseen = np.split(flow, [round(0.7 * flow.shape[-1])], axis=-1)
    is_valid = np.isfinite(flow).all(axis=(0, 3)) & np.ptp(flow, axis=-1).any(axis=0)
    is_read = np.zeros(is_valid.shape, bool)
    first_row = min(step // 2, len(is_read) - 1 - step)  # a spline needs two rows
    is_read[first_row::step, step // 2 :: step] = True
    is_read &= is_valid
    plan = lcsvd(known, axes="cyxt", positions=np.flatnonzero(is_read), sensor_noise=0, modes=2)
    field = reconstruct(plan, unseen[:, is_read])
    error = (field.reconstruction().reshape(unseen.shape) - unseen)[:, is_valid]
    moving = unseen - known.mean(axis=-1, keepdims=True)
    spline = RBFInterpolator(np.argwhere(is_read), moving[:, is_read].swapaxes(0, 1))
    missed = spline(np.argwhere(is_valid)).swapaxes(0, 1) - moving[:, is_valid]
    stated = np.sqrt(np.nansum(field.expected_error**2) * unseen.shape[-1])
    size = moving[:, is_valid]
    return percent(error, size), percent(missed, size), float(np.linalg.norm(error) / stated)


def coarse(folder: Path) -> None:
    table("record", "ours, %", "spline, %", "true / stated")
    for name, flow in records(folder):
        if flow[0, ..., 0].size < 1000:  # too few points to thin
            continue
        ours, spline, ratios = zip(*(from_coarse(flow, step) for step in (12, 8, 4)))
        errors = (", ".join(f"{value:.3g}" for value in part) for part in (ours, spline))
        row(name, *errors, f"{min(ratios):.2f} to {max(ratios):.2f}")


def patches(shape: tuple[int, ...], share: float = 0.1, size: int = 5) -> Array:
    """Mark moving squares in (y, x, instants)."""
    rng, is_cut = np.random.default_rng(0), np.zeros(shape, bool)
    for field in np.moveaxis(is_cut, -1, 0):
        while field.mean() < share:
            y, x = rng.integers(np.array(field.shape) - size + 1)
            field[y : y + size, x : x + size] = True
    return is_cut


def by_biharmonic(gappy: Array) -> Array:
    """Solve the biharmonic equation in the holes, with no flux through a body or an edge."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    is_valid = np.isfinite(gappy).any(axis=(0, 3))
    lines = [sparse.diags([1.0, 1.0], [-1, 1], (n, n)) for n in is_valid.shape[::-1]]
    edges = sparse.kronsum(*lines, format="csr")[is_valid.ravel()][:, is_valid.ravel()]
    laplacian = sparse.diags(np.ravel(edges.sum(axis=1))) - edges
    bending = (laplacian @ laplacian + 1e-5 * sparse.identity(edges.shape[0])).tocsr()
    mean = np.nanmean(gappy[:, is_valid], axis=-1, keepdims=True)
    moving, filled = gappy[:, is_valid] - mean, gappy.copy()
    for field in moving.T:
        empty = np.isnan(field[:, 0])
        force = -bending[empty][:, ~empty] @ field[~empty]
        field[empty] = spsolve(bending[empty][:, empty].tocsc(), force).reshape(force.shape)
    filled[:, is_valid] = moving + mean
    return filled


def by_dineof(gappy: Array) -> Array:
    import xarray
    from pydineof import run_2D

    is_valid = np.isfinite(gappy).any(axis=-1).reshape(-1, gappy.shape[2])
    mean = np.nan_to_num(gappy).sum(-1) / np.maximum(np.isfinite(gappy).sum(-1), 1)
    stacked = np.moveaxis((gappy - mean[..., None]).reshape(*is_valid.shape, -1), -1, 0)
    scale = np.nanmax(np.abs(stacked))
    stacked = np.exp(stacked / scale)  # it takes the logarithm of its input
    days = (np.datetime64("2000-01-01") + np.arange(len(stacked), dtype="m8[D]")).astype("M8[ns]")
    grid = {"lat": np.arange(len(is_valid)), "lon": np.arange(is_valid.shape[1])}
    series, mask = (
        xarray.DataArray(stacked, {"time": days, **grid}),
        xarray.DataArray(is_valid, grid),
    )
    with contextlib.redirect_stdout(io.StringIO()):
        most = min(20, len(days) - 11)
        filled = run_2D(series, mask, nev=most, ncv=most + 10, nitemax=50, alpha=0, seed=0)
    return np.moveaxis(scale * np.log(filled.values), 0, -1).reshape(gappy.shape) + mean[..., None]


def holes(folder: Path) -> None:
    table("record", "ours, %", "stated, %", "biharmonic, %", "pydineof, %")
    for name, flow in records(folder):
        is_cut = patches(flow.shape[1:]) & np.isfinite(flow).all(axis=0)
        gappy, moving = np.where(is_cut, np.nan, flow), flow - flow.mean(axis=-1, keepdims=True)
        result = repair(gappy, axes="cyxt", outliers=False)
        fills = [result.reconstruction(), by_biharmonic(gappy)]
        with contextlib.suppress(ImportError):
            fills.append(by_dineof(gappy))
        ours, *others = (f"{percent((f - flow)[:, is_cut], moving[:, is_cut]):.3g}" for f in fills)
        row(name, ours, f"{result.summary['fill_error_percent']:.3g}", *[*others, "not run"][:2])


def modes_of(flow: Array) -> Array:
    matrix = np.nan_to_num(flow - flow.mean(axis=-1, keepdims=True)).reshape(-1, flow.shape[-1])
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :20]


def outliers(folder: Path) -> None:
    table("record", "false ones found, %", "sound ones replaced, %", "modes, dirty", "repaired")
    for name, flow in records(folder):
        rng, is_valid = np.random.default_rng(1), np.isfinite(flow).all(axis=0)
        is_cut = (rng.random(is_valid.shape) < 0.15) | ~is_valid
        is_false = (rng.random(is_valid.shape) < 0.02) & ~is_cut
        wild = np.nanmean(flow) + rng.uniform(-1, 1, flow.shape) * np.ptp(flow[:, is_valid])
        dirty = np.where(is_cut, np.nan, np.where(is_false, wild, flow))
        result = repair(dirty, axes="cyxt")
        replaced, exact = result.replaced[0], modes_of(flow)
        means = np.nansum(dirty, axis=-1) / np.maximum((~is_cut).sum(axis=-1), 1)
        kept = (
            int((np.square(modes_of(values).T @ exact).sum(axis=0) > 0.8).sum())
            for values in (np.where(is_cut, means[..., None], dirty), result.reconstruction())
        )
        sound = replaced[~is_cut & ~is_false].mean()
        row(name, f"{100 * replaced[is_false].mean():.1f}", f"{100 * sound:.2f}", *map(str, kept))


def main() -> None:
    parts = {part.__name__: part for part in (coarse, holes, outliers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
