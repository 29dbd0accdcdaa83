"""Describe the snapshots' shape, flattening and masks, and read them block by block."""

from .blocks import Block, Region, Rows, Sums, Task
from .layout import Array, Layout
from .low_rank import LowRank
from .matrix import Snapshots
from .sources import Stored

__all__ = [
    "Array",
    "Block",
    "Layout",
    "LowRank",
    "Region",
    "Rows",
    "Snapshots",
    "Stored",
    "Sums",
    "Task",
]
