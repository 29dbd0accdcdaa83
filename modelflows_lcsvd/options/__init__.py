"""Options, each declared once, and the workflows that take them."""

from .catalog import WORKFLOWS, Settings, Workflow
from .table import OPTIONS, Option

__all__ = ["OPTIONS", "WORKFLOWS", "Option", "Settings", "Workflow"]
