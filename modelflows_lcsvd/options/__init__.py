"""This package declares each option once, and lists the workflows that take them."""

from .catalog import COMMANDS, Command, Settings
from .table import OPTIONS, Option

__all__ = ["OPTIONS", "COMMANDS", "Option", "Settings", "Command"]
