"""The rules of the source tree that no linter checks."""

import ast
import itertools
import re
from graphlib import CycleError, TopologicalSorter

import pytest
from support import ROOT

PACKAGES = {"modelflows_lcsvd": "modelflows_lcsvd", "menus": "lcsvd_menus"}
FILLERS = re.compile(r"(^|_)(own|found)($|_)")


def modules():
    """Each module's dotted name, with its package and its syntax tree."""
    trees = {}
    for folder, name in PACKAGES.items():
        for path in (ROOT / folder).rglob("*.py"):
            parts = [name, *path.relative_to(ROOT / folder).with_suffix("").parts]
            module = ".".join(parts).removesuffix(".__init__")
            trees[module] = ".".join(parts[:-1]), ast.parse(path.read_text(encoding="utf-8"))
    return trees


def imports(trees):
    """What each module imports anywhere: at its top, in a function, or for type checking."""
    graph = {module: set() for module in trees}
    for module, (package, tree) in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & trees.keys()
            elif isinstance(node, ast.ImportFrom):
                start = [package.rsplit(".", node.level - 1)[0]] if node.level else []
                source = ".".join([*start, *filter(None, [node.module])])
                for alias in node.names:
                    inner = f"{source}.{alias.name}"
                    graph[module] |= {inner if inner in trees else source} & trees.keys()
    return graph


def test_no_imports_run_in_a_circle():
    graph = imports(modules())
    assert "modelflows_lcsvd.workflows.running" in graph["modelflows_lcsvd.api"]
    TopologicalSorter(graph).prepare()


def test_a_circle_through_type_checking_would_be_seen():
    sources = {
        "p.q.a": "if TYPE_CHECKING:\n    from ..b import B",
        "p.b": "def f():\n    from .q import a",
    }
    trees = {name: (name.rpartition(".")[0], ast.parse(text)) for name, text in sources.items()}
    with pytest.raises(CycleError):
        TopologicalSorter(imports(trees)).prepare()


def are_alike(first, second):
    short, long = sorted((first.lstrip("_"), second.lstrip("_")), key=len)
    if len(short) == len(long):
        return sum(a != b for a, b in zip(short, long)) <= 1
    return any(long[:at] + long[at + 1 :] == short for at in range(len(long)))


def test_no_two_types_share_a_name_or_differ_by_one_letter():
    names = []
    for _, tree in modules().values():
        names += [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        for node in tree.body:  # aliases, such as Settings = dict[str, Any]
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Subscript):
                names += re.findall(r"^[A-Z][a-z]\w*$", ast.unparse(node.targets[0]))
    assert [pair for pair in itertools.combinations(names, 2) if are_alike(*pair)] == []


def test_no_name_is_a_filler():
    fillers = {
        (module, name)
        for module, (_, tree) in modules().items()
        for node in ast.walk(tree)
        for name in (getattr(node, field, None) for field in ("id", "arg", "attr", "name"))
        if isinstance(name, str) and FILLERS.search(name)
    }
    assert sorted(fillers) == []
