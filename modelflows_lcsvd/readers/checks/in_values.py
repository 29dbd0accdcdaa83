"""These signs against a guessed layout lie in a sample of its values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import listed
from ...snapshots import Array
from .evidence import FEW, Doubt, Evidence, Sample

_PLAINLY = 3.0  # times: less would doubt flows that change much in time, and little in space
_NOUNS = {"c": "component", "t": "snapshot", "p": "point"}


def _mean_square(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite @ finite) / len(finite) if len(finite) else np.nan


def _standardised(evidence: Evidence, sample: Sample) -> Sample:
    """Give each component unit variance, so that an offset or a unit does not rule."""
    axes = evidence.layout.axes
    within = tuple(n for n, axis in enumerate(axes) if axis != "c")
    if axes.find("c") >= 0 and sample.values.shape[axes.index("c")] > 9:  # no real components
        within = tuple(range(len(axes)))
    values = sample.values - np.nanmean(sample.values, within, keepdims=True)
    spread = np.nanstd(values, within, keepdims=True)
    return sample._replace(values=values / np.where(spread > 0, spread, np.nan))


def _variation(sample: Sample, axis: int) -> tuple[float, float]:
    """Return the variance along an axis, and the mean square of the steps along it."""
    deviations = sample.values - np.nanmean(sample.values, axis, keepdims=True)
    count = deviations.shape[axis]
    return _mean_square(deviations) * count / max(count - 1, 1), _mean_square(sample.steps(axis))


def time_axis_verdict(evidence: Evidence, sample: Sample) -> Doubt | bool:
    """Doubt the time axis, or tell whether the values confirm it.

    Snapshots share a mean flow, so the data varies less along time than along space. That holds
    for PIV that is not resolved in time too, although it is rough from one snapshot to the next.
    An axis on which the data varies far less, or less and far more smoothly, is likelier time.
    """
    axes, sample = evidence.layout.axes, _standardised(evidence, sample)
    variance, roughness = _variation(sample, axes.index("t"))
    is_matrix = len(axes) == 2  # whose few long rows may be cases as well as probes
    rivals = {
        number: _variation(sample, number)
        for number, axis in enumerate(axes)
        if axis != "t" and axis not in evidence.stated
        if len(sample.indices[number]) > (1 if is_matrix else 4)
    }
    # Where nothing varies at all, the flow is uniform in that direction.
    rivals = {number: rival for number, rival in rivals.items() if rival[0] > 1e-12}
    for number in (0, len(axes) - 1):  # time is kept first or last
        if number in rivals and (axes[number] not in evidence.fitted or evidence.time_ties):
            its_variance, its_roughness = rivals[number]
            is_smoother = _PLAINLY * its_roughness < roughness and its_variance < variance / 2
            if is_smoother or _PLAINLY * its_variance < variance:
                likelier = evidence.with_time_on(number)
                return Doubt(
                    f"the data is plainly steadier along axis {number + 1} than along "
                    f"axis {axes.index('t') + 1}, which is taken as time",
                    "axes",
                    f"Set axes to {likelier} if time is axis {number + 1}, or else to {axes}.",
                    likelier,
                )
    if is_matrix and evidence.layout.point_count <= FEW:
        return False
    return all(variance < rival_variance / 2 for rival_variance, _ in rivals.values())


def _kinds(sample: Sample, axis: int, along: int) -> Array:
    """Say for each slice across ``axis`` how it runs ``along`` another: "counter", "steady" or "".

    A counter or a clock has even steps, though it may wrap round or be rounded.
    """
    steps = np.moveaxis(sample.steps(along), axis, 0).reshape(sample.values.shape[axis], -1)
    counts = np.isfinite(steps).sum(axis=1)
    usual = np.sort(steps, axis=1)[np.arange(len(steps)), counts // 2 - (counts > 0), None]
    is_even = (np.abs(steps - usual) < 0.15 * np.abs(usual)).sum(axis=1) >= 0.85 * counts
    is_steady = (steps == 0).sum(axis=1) == counts
    return np.where(counts < 4, "", np.where(is_steady, "steady", np.where(is_even, "counter", "")))


def _names(evidence: Evidence, axis: str, numbers: Array) -> str:
    labels = evidence.layout.components if axis == "c" else ()
    labels = tuple(evidence.headings) if axis == evidence.heading_axis else labels
    if any(labels):
        return listed([labels[number] for number in numbers], 4)
    noun = _NOUNS.get(axis, f"the {axis} index") + "s" * (axis in _NOUNS and len(numbers) > 1)
    return f"{noun} {listed(numbers, 4)}"


def labels_among_values(evidence: Evidence, sample: Sample) -> Iterator[Doubt]:
    """Find a few points, components or snapshots that are no measurements."""
    layout, axes = evidence.layout, evidence.layout.axes
    time, space = axes.index("t"), [n for n, axis in enumerate(axes) if axis not in "ct"]
    is_long = [len(indices) > 4 for indices in sample.indices]

    def odd_ones(axis: int, is_odd: Array) -> Array:
        """Return those marked. If most are alike, the flow itself is linear or steady."""
        is_zero = ~np.nan_to_num(np.moveaxis(sample.values, axis, 0)).reshape(len(is_odd), -1).any(
            1
        )
        is_odd = is_odd & ~is_zero
        most = len(is_odd) - 1 if axes[axis] == "c" else len(is_odd) / 2
        return sample.indices[axis][is_odd & (is_odd.sum() <= most)]

    is_log = len(space) == 1 and not layout.coordinates and not evidence.are_points_chosen
    if is_log and is_long[time]:
        kinds = _kinds(sample, space[0], time)
        # A steady point of a matrix may be an inflow; a steady column of a log is no probe.
        is_odd = (kinds == "counter") | ((kinds == "steady") & (evidence.heading_axis == "p"))
        if len(odd := odd_ones(space[0], is_odd)):
            has_columns = evidence.heading_axis == axes[space[0]]
            yield Doubt(
                f"a counter, a clock or a constant is among the points: "
                f"{_names(evidence, axes[space[0]], odd)}",
                "columns" if has_columns else "axes",
                "Choose the points with columns."
                if has_columns
                else f"Take it out of the data, or set axes to {axes} to keep it.",
            )

    if "c" in axes and "c" not in evidence.stated and is_long[time]:
        kinds = _kinds(sample, axes.index("c"), time)
        if len(odd := odd_ones(axes.index("c"), kinds != "")):
            yield Doubt(
                "a coordinate, a clock or a constant is among the components: "
                f"{_names(evidence, 'c', odd)}",
                "variables",
                f"Choose the components with variables, or set axes to {axes} to keep them all.",
            )

    guessed = [n for n in space if is_long[n] and axes[n] not in evidence.stated]
    if not evidence.is_time_known and guessed:
        kinds = np.array([_kinds(sample, time, along) for along in guessed])
        if len(odd := odd_ones(time, (kinds != "").all(axis=0))):
            likelier = evidence.with_time_on(guessed[0]) if len(axes) == 2 else ""
            yield Doubt(
                "a counter, a coordinate or a constant is among the snapshots: "
                f"{_names(evidence, 't', odd)}",
                "axes",
                f"If the rows are instants, set axes to {likelier or 'the true order'}. Otherwise "
                f"set it to {axes}, and leave out what is no snapshot with snapshot_range.",
                likelier,
            )

    if evidence.file_names and evidence.headings and len(guessed) == 2:
        kinds = _kinds(sample, guessed[1], guessed[0])
        rows, columns = (_variation(sample, number)[0] for number in guessed)
        if len(odd_ones(guessed[1], kinds != "")) or _PLAINLY**2 * rows < columns:
            yield Doubt(
                "each file looks like a whole record, with a row for each instant",
                "conditions",
                f"If so, set conditions, and axes to tp. Otherwise set axes to {axes}.",
            )


def coordinates_among_columns(evidence: Evidence, sample: Sample) -> Iterator[Doubt]:
    """Find columns that differ from row to row but never change, as x and y do beside u and v."""
    axes, shape = evidence.layout.axes, evidence.layout.shape
    known = {"c", "t", *evidence.stated, *evidence.fitted}
    moves = np.abs(np.diff(sample.values, axis=axes.index("t"))) > 0
    for number, axis in enumerate(axes):
        if axis in known or shape[number] > FEW or len(evidence.layout.grid_axes) < 2:
            continue
        others = tuple(n for n in range(len(axes)) if n != number)
        changes = moves.any(axis=others)
        steady = np.flatnonzero(~changes & (np.nanstd(sample.values, others) > 0))
        # One steady line of a grid may be its inflow.
        is_table = len(steady) > 1 or evidence.layout.point_count > 5 * shape[number] ** 2
        if changes.any() and steady.size and is_table:
            yield Doubt(
                f"along axis {number + 1}, what lies at index {listed(steady)} never changes, so "
                "coordinates may be among the values",
                "axes",
                "If so, save the columns as named arrays, such as x, y, u and v in an .npz file. "
                f"Otherwise set axes to {axes}.",
            )


def square_grid(evidence: Evidence, sample: Sample | None) -> Iterator[Doubt]:
    """Doubt which axis of a square grid is x, unless the velocity's divergence tells.

    In a plane, incompressible flow ∂u/∂x = −∂v/∂y, which fails if x and y are exchanged.
    """
    layout, axes = evidence.layout, evidence.layout.axes
    are_lines = evidence.fitted.get("x") == evidence.fitted.get("y") == 1
    if not are_lines or not {"x", "y"} <= set(axes) - evidence.stated:
        return
    if len(set(layout.lengths("xy"))) > 1:
        return
    exchanged = axes.translate(str.maketrans("xy", "yx"))
    misfits = [1.0, 1.0]
    components = {direction: number for number, direction in layout.directions.items()}
    if sample is not None and {0, 1} <= components.keys():
        x, y, c = map(axes.index, "xyc")
        dx, dy = (np.diff(layout.coordinates[name].ravel()).mean() for name in "xy")

        def slopes(component: int, along: int, across: int) -> Array:
            steps = sample._replace(values=sample.steps(along))
            firsts = np.flatnonzero(np.diff(sample.indices[across]) == 1)
            both = steps.values.take(firsts, across) + steps.values.take(firsts + 1, across)
            return np.nan_to_num(both.take(components[component], c)).ravel()

        for number, (first, second) in enumerate([(x, y), (y, x)]):
            of_u, of_v = slopes(0, first, second) / dx, slopes(1, second, first) / dy
            sizes = np.linalg.norm(of_u) + np.linalg.norm(of_v)
            misfits[number] = float(np.linalg.norm(of_u + of_v) / sizes) if sizes else 1.0
    is_told = _PLAINLY * (min(misfits) + 0.05) < max(misfits)
    if not is_told or misfits[1] < misfits[0]:
        yield Doubt(
            "the velocity is free of divergence only with x and y exchanged"
            if is_told
            else "the grid is square, so its shape cannot tell x from y",
            "axes",
            f"Set axes to {axes} if that is their order, or else to {exchanged}.",
            exchanged,
            is_told,
        )
