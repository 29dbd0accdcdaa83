"""The menus offer the workflows, and "Plan a rig", which leads to two of them."""

from __future__ import annotations

from modelflows_lcsvd.options import COMMANDS, Command

RIG = Command(
    "plan-a-rig",
    "Plan a rig",
    "which probes to buy, and where to put them",
    ("data",),
    (),
    host_menu="PATTERN DETECTION",
)
EXIT = "exit"

# Users know the entries by their numbers, so a new one goes at the end, even after Exit.
_RELEASED = ("lcsvd", "os-lcsvd", "sensor-count", "reconstruct", "compare", EXIT, RIG.name)
ORDER = list(dict.fromkeys([*_RELEASED, *COMMANDS]))
ENTRIES = {name: COMMANDS.get(name, RIG) for name in ORDER if name != EXIT}
