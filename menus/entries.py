"""The menus offer the workflows, and some tasks that lead to them."""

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
POD = Command(
    "pod",
    "POD",
    "the usual POD of the fluctuations, with energies that you can quote",
    ("data",),
    (),
    ("energy", "accuracy"),
    "PATTERN DETECTION",
)
ARCHIVE = Command(
    "archive",
    "Archive",
    "store the data in a small folder, to an error that you choose",
    ("data",),
    (),
    ("tolerance",),
    "DATA RECONSTRUCTION",
)
EXIT = "exit"

# Users know the entries by their numbers, so a new one goes at the end, even after Exit.
_RELEASED = ("lcsvd", "os-lcsvd", "sensor-count", "reconstruct", "compare", EXIT, RIG.name)
_TASKS = {task.name: task for task in (RIG, POD, ARCHIVE)}
ORDER = list(dict.fromkeys([*_RELEASED, *COMMANDS, *_TASKS]))
ENTRIES = {name: {**COMMANDS, **_TASKS}[name] for name in ORDER if name != EXIT}
