"""The snapshot matrix: its description, and the interface through which algorithms reach it."""

from .blocks import Block, Rows, Sums
from .layout import Array, Layout
from .low_rank import LowRank, stacked
from .matrix import Matrix, RowSample
from .products import Moments, RowErrors, product_request
from .request import Finish, Request, added_up, joined_by_row
from .sources import Region

__all__ = [
    "Array",
    "Block",
    "Finish",
    "Layout",
    "LowRank",
    "Matrix",
    "Moments",
    "Region",
    "Request",
    "RowErrors",
    "RowSample",
    "Rows",
    "Sums",
    "added_up",
    "joined_by_row",
    "product_request",
    "stacked",
]
