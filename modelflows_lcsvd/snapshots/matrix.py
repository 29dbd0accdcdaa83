"""The snapshot matrix V, (rows, instants), as the algorithms see it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .cleaning import Cleaning
from .description import Snapshots
from .layout import Array, Layout
from .passes import block_values
from .products import Moments, RowErrors, product_request, residual_request, transposed_request
from .request import Outcome, Request, joined_by_row
from .survey import Survey

FEWEST_DIGITS = 1e3  # a difference must be this many roundings of its terms, or is summed again

SomeMatrix = TypeVar("SomeMatrix", bound="Matrix")


class RowSample(NamedTuple):
    """Some rows, with the factors by which their sums of squares estimate those of all rows."""

    rows: Array
    factors: Array


@dataclass(eq=False, repr=False)
class Matrix(ABC):
    """All that an algorithm may ask of the data. Masked rows count as zero."""

    source: Snapshots
    cleaning: Cleaning
    survey: Survey | None = None  # None until something has looked at every value
    measured: Matrix | None = None  # what sensors read, on the same points, if not this

    # What it is.

    @property
    def layout(self) -> Layout:
        return self.source.layout

    @property
    def components(self) -> tuple[str, ...]:
        return self.layout.components

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of its products, which becomes float64 if values prove too large."""
        return self.cleaning.dtype

    @property
    def at_sensors(self) -> Matrix:
        return self if self.measured is None else self.measured

    @property
    def valid_points(self) -> Array:
        return np.ones(self.layout.point_count, bool) if self.survey is None else self.survey.valid

    @property
    def masked_rows(self) -> Array | None:
        return self.cleaning.dropped

    @property
    def fill(self) -> Any:
        """Return the sparse values that stand in its gaps, if those are filled."""
        return self.cleaning.fill

    def warned(self: SomeMatrix, warning: str) -> SomeMatrix:
        return replace(self, source=self.source.remarked(warnings=[warning]))

    # What it can give, and at what price.

    @property
    def span(self) -> Array | None:
        """Return the orthonormal Q if it gives products of V Q Qᵀ alone. The first is constant."""
        return None

    @property
    def known_rows(self) -> RowSample | None:
        """Return the sample of rows that it can give, if it cannot give all."""
        return None

    @property
    def latest(self) -> Matrix:
        """Return the last columns whose every value it can give."""
        return self

    @property
    def memory_limit(self) -> float:
        return self.source.memory_limit or np.inf

    @property
    def block_values(self) -> int:
        return block_values(self.source, self.dtype)

    @property
    def pass_cost(self) -> float:
        """Return the price of a pass, over that of the arithmetic of a thin product."""
        return 1

    @property
    def has_whole_rows(self) -> bool:
        """Tell whether a request may ask for blocks of whole rows."""
        return False

    def whole_columns(self, held: int) -> int:
        """Return how many whole columns a block can have beside ``held`` others, or 0."""
        return 0

    def reachable(self, series: Array) -> Array:
        """Return the part of (any, instants) by which it can be multiplied."""
        return series if self.span is None else series @ self.span @ self.span.T

    # Values and products.

    @abstractmethod
    def rows(self, rows: Array) -> Array:
        """Return a few rows as float64, shaped (*rows.shape, instants).

        While there is no survey, a row with missing values is NaN.
        """

    def thinned_rows(self, rows: Array, step: int) -> Array:
        """Return :meth:`rows` at every ``step``-th instant, without holding all of the others."""
        self.expect(rows=rows)
        batches = np.array_split(rows.ravel(), min(step, rows.size))
        values = np.vstack([self.rows(batch)[:, ::step].copy() for batch in batches])
        return values.reshape(*rows.shape, -1)

    @abstractmethod
    def compute(self, request: Request[Outcome]) -> Outcome:
        """Answer a request."""

    def columns(self, instants: Array) -> Array:
        """Return (rows, instants) at a few ascending instants, with NaN where there is no data."""
        raise AssertionError("only the latest snapshots can be read again")

    def column(self, instant: int) -> Array:
        return self.columns(np.array([instant]))[:, 0]

    def times(self, right: Array, label: str) -> tuple[Array, Moments]:
        """Return ``(V @ right).T``, (vectors, rows), and the rows' moments."""
        extended = np.column_stack([right, np.ones(len(right))])
        finish = partial(joined_by_row, self.layout.row_count)
        request = product_request(label, extended, finish, squares=True)
        product, squares = self.compute(replace(request, width=0))  # all of it is kept anyway
        sums, last = product[-1].astype(float, copy=False), (extended[:, -2], product[-2].copy())
        return product[:-1], Moments(sums, squares, last)

    def transposed_times(self, left: Array, label: str) -> Array:
        """Return ``V.T @ left``, (instants, vectors)."""
        return self.compute(transposed_request(label, left, self.layout.snapshot_count))[0].T

    def moments(self, about: Array | None = None) -> Moments:
        """Return each row's moments: in float64 throughout, or else ``about`` a level."""
        request = product_request(
            "Measuring the components" if about is None else "Measuring the fluctuations",
            np.ones((self.layout.snapshot_count, 1)),
            partial(joined_by_row, self.layout.row_count),
            squares=True,
            about=about,
            precise=about is None,
        )
        (sums,), squares = self.compute(request)
        return Moments(sums.astype(float, copy=False), squares)

    def fluctuations(self, moments: Moments) -> Array:
        """Return Σₖ (Vⱼₖ − mean)², (rows,): from the moments, unless an offset swamps it."""
        layout, instants = self.layout, self.layout.snapshot_count
        energy = np.maximum(moments.squares - moments.sums**2 / instants, 0)
        least = FEWEST_DIGITS * np.finfo(self.dtype).eps * layout.component_sums(moments.squares)
        if (layout.component_sums(energy) >= least).all():
            return energy
        sums, squares, _ = self.moments((moments.sums / instants).astype(self.dtype))
        return np.maximum(squares - sums**2 / instants, 0)

    def residuals(
        self, left: Array, right: Array, mean: Array | None, peaks: bool = False
    ) -> RowErrors:
        """Return each row's sums of ``V - mean - left @ right.T``."""
        return self.compute(residual_request(left, right, mean, peaks))

    def look_at_every_value(self, keep_gaps: bool = False, keep_blanks: bool = False) -> Survey:
        """Return the full survey. Points with gaps are left out, unless ``keep_gaps``.

        Blank snapshots raise ``BlankSnapshots``, unless ``keep_blanks``.
        """
        assert self.survey is not None
        return self.survey

    def preview(self) -> Survey:
        """Return a survey that may rest on a few snapshots alone."""
        return self.look_at_every_value()

    # Other matrices of the same data.

    def compressed(self, sample: RowSample, rank: int) -> Matrix:
        """Return itself, or its projection on the sample's leading temporal vectors.

        The projection is returned where it comes at no further price than the sample's rows.
        """
        return self

    def during(self, instants: Array) -> Matrix:
        """Return the columns at some ascending instants."""
        fill = None if self.fill is None else self.fill[:, instants]
        return self._view(
            source=self.source.during(instants),
            cleaning=replace(self.cleaning, fill=fill),
            measured=self.measured and self.measured.during(instants),
        )

    def filled(self, fill: Any) -> Matrix:
        """Return the matrix whose gaps hold the values of a sparse (rows, instants)."""
        return self._view(cleaning=replace(self.cleaning, fill=fill))

    def with_gaps(self) -> Matrix:
        """Return the matrix with NaN where gaps were filled."""
        if self.fill is None and self.at_sensors.fill is None:
            return self
        cleaning = replace(self.cleaning, blank=self.fill is not None)
        return self._view(cleaning=cleaning, measured=self.measured and self.measured.with_gaps())

    def _view(self, **changes: Any) -> Matrix:
        assert self.span is None, "a projection has no values to show"
        return replace(self, **changes)

    # For workflows alone.

    def expect(  # noqa: B027
        self, *requests: Request[Any], rows: Array | None = None, spanning: Array | None = None
    ) -> None:
        """Announce what will be asked later, so that an earlier read can take it along.

        That is ``requests``, whole ``rows``, and products with the time series of the rows
        ``spanning``. No answer depends on it.
        """

    def seal(self, moments: Moments, rows: Array, values: Array) -> None:  # noqa: B027
        """Have later reads check that the data still has these moments and whole rows."""
