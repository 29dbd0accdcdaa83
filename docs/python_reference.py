"""Write the Python reference from the public docstrings."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import modelflows_lcsvd as package
from modelflows_lcsvd.workflows.live.estimate import LiveEstimate

_OPENING = """\
# Python

This page is written from the docstrings by `docs/update_generated.py`. Import these names from \
`modelflows_lcsvd`; its submodules are private. Each keyword is the option of that name in \
[Commands and options](options.md#all-options), and `help(lcsvd)` lists them too.

In the shapes, `*space` stands for the data's axes without time. K is the number of snapshots, P \
that of the sensors, and N or M that of the modes. The RRMSE is the relative root mean square \
error, in percent. A held-out error is measured on snapshots that the model has not seen.
"""
_FUNCTIONS = [
    "load",
    "lcsvd",
    "os_lcsvd",
    "sensor_count",
    "reconstruct",
    "lchodmd",
    "repair",
    "compare",
    "run",
    "open_results",
]


def _prose(docstring: str | None) -> str:
    """Join a docstring's lines, and turn a section of attributes into a list."""
    text = re.split(r"\n(?:Parameters|Examples)\n", inspect.cleandoc(docstring or ""))[0]
    text = text.replace("``", "`")
    text = re.sub(r":\w+:`", "`", text)
    text, _, attributes = text.partition("\nAttributes\n----------\n")
    paragraphs = [" ".join(part.split()) for part in text.split("\n\n")]
    entries = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n    .*)*)", attributes, re.MULTILINE)
    items = [
        " ".join(
            [
                f"- `{name}`"
                + f" has the {'shape' if shape[:1] == '(' else 'type'} `{shape}`." * bool(shape),
                *words.split(),
            ]
        )
        for name, shape, words in entries
    ]
    return "\n\n".join(filter(None, [*paragraphs, "\n".join(items)]))


def _call(name: str, function: Any) -> str:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    words = [
        p.name if p.default is p.empty else f"{p.name}={p.default!r}"
        for p in parameters
        if p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    return f"{name}({', '.join(words + ['**options'] * (len(words) < len(parameters)))})"


def _members(kind: type) -> Iterator[str]:
    for name in (
        vars(kind) if kind is package.LcSVD else dir(kind) * (kind is not package.Snapshots)
    ):
        if (
            kind is not package.Result
            and issubclass(kind, package.Result)
            and name not in vars(kind)
        ):
            continue
        member = inspect.getattr_static(kind, name)
        if name.startswith("_") or not member.__doc__:
            continue
        text = " ".join(_prose(member.__doc__).split())
        if inspect.isfunction(member):
            yield f"- `{_call(name, member)}`: {text}"
        elif isinstance(member, (property, cached_property)):
            yield f"- `{name}`: {text}"


def python_reference() -> str:
    parts = [_OPENING.rstrip(), "## Functions"]
    for name in _FUNCTIONS:
        function = getattr(package, name)
        returned = function.__annotations__["return"].replace("Any", "its workflow's result")
        parts += [f"### {name}", f"`{_call(name, function)}` returns {returned}."]
        parts.append(_prose(function.__doc__))
    parts.append("## Classes")
    classes = [getattr(package, name) for name in package.__all__ if name[0].isupper()]
    for kind in sorted([*classes, LiveEstimate], key=lambda kind: kind.__name__):
        parts.append(f"### {kind.__name__}")
        if kind in (package.LiveEstimator, package.IncrementalLcSVD):
            parts.append(f"`{_call(kind.__name__, kind.__init__)}` makes one.")
        parts += [_prose(kind.__doc__), "\n".join(_members(kind))]
    parts += ["## Every result", _prose(package.Result.__mro__[1].__doc__)]
    return "\n\n".join(filter(None, parts)) + "\n"
