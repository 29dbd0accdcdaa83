"""Read config files in TOML, YAML or JSON, and write them in TOML."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, path_advice
from ..text import decode, size_text
from . import values
from .catalog import COMMANDS, Command, Settings
from .table import OPTIONS

MAX_BYTES = 4_000_000
MAX_DEPTH = 10
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep; options are plain keys and lists"


def read_config(path: Path) -> tuple[Command, Settings]:
    """Return the workflow and the options that a config gives, with paths made absolute."""
    parsers = {".toml": _toml, ".yaml": _yaml, ".yml": _yaml, ".json": _json}
    if not path.is_file():
        raise InputError(f"The config {path} does not exist.{path_advice(path)}")
    if path.suffix.lower() not in parsers:
        raise InputError(
            f"{path.name} is not a config: its name must end in .toml, .yaml or .json."
        )
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is too large for a config (over {size_text(MAX_BYTES)}).")
    text = re.sub("(?<=[=:])\u00a0", " ", decode(path.read_bytes()))  # as pasted from a web page
    try:
        content = parsers[path.suffix.lower()](text)
        _check_depth(content)
        if not isinstance(content, dict):
            raise ValueError("it must hold keys with values, such as workflow and data")
        keys = _unique(
            (re.sub(r"[-\s]", "_", key.strip().lower()), v) for key, v in content.items()
        )
    except RecursionError:
        raise InputError(f"Cannot read {path.name}: {_TOO_DEEP}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {path.name}: {error}.{_hint(text)}") from None

    if "workflow" not in keys:
        near = [key for key in keys if key not in OPTIONS]
        unknown = f" Did you mean 'workflow' for '{near[0]}'?" if near else ""
        raise InputError(f"{path.name} needs a workflow: one of {', '.join(COMMANDS)}.{unknown}")
    try:
        workflow = COMMANDS[values.one_of(*COMMANDS)(keys.pop("workflow"))]
    except InputError as error:
        raise InputError(f"workflow: {error}") from None
    return workflow, {key: _resolve_paths(key, value, path.parent) for key, value in keys.items()}


def _hint(text: str) -> str:
    if re.search(r'"[^"\n]*\\|=\s*[A-Za-z]:\\', text):
        return ' Write Windows paths with forward slashes, as in "C:/data/run.mat".'
    if re.search("[\u201c\u201d\u2018\u2019]", text):
        return ' Use straight quotes ("), not typographic ones.'
    if re.search(r"[=:]\s*[\d.]+(,\d|\s*%)", text):
        return ' Put a number with a decimal comma or a percent sign in quotes, as in "1,5".'
    return ""


def _resolve_paths(key: str, value: Any, folder: Path) -> Any:
    if key not in OPTIONS or not OPTIONS[key].takes_path:
        return value
    if isinstance(value, list):
        return [_resolve_paths(key, item, folder) for item in value]
    if isinstance(value, dict):
        return {name: _resolve_paths(key, item, folder) for name, item in value.items()}
    if not isinstance(value, str) or not value.strip():
        return value
    if key == "quantities" and (pairs := values.pairs_in(value)):
        return _resolve_paths(key, pairs, folder)
    if key in ("positions", "mounted") and value.isdecimal():
        return int(value)  # a point in a YAML list
    name = os.path.expanduser(value)
    # A relative path written on Windows still works on the cluster.
    if not os.path.exists(folder / name):
        name = name.replace("\\", "/")
    if key in ("weights", "costs") and not os.path.exists(folder / name):
        return value
    return name if re.match(r"[A-Za-z]:/", name) else str(folder / name)


def _unique(pairs: Iterable[tuple[str, Any]]) -> Settings:
    keys: Settings = {}
    for key, value in pairs:
        if key in keys:
            raise ValueError(f"the key '{key}' is given twice")
        keys[key] = value
    return keys


def _check_depth(value: Any, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if isinstance(value, (dict, list)):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth + 1)


def _toml(text: str) -> Any:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    # The parser takes quadratic time over a key of very many parts.
    if re.search(rf"^[ \t\[]*[\w-]+(?:\.[\w-]+){{{MAX_DEPTH}}}", text, re.MULTILINE):
        raise ValueError(_TOO_DEEP)
    return tomllib.loads(text)


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_unique)


def _yaml(text: str) -> Any:
    import yaml

    def build(node: Any) -> Any:
        # Scalars stay text for the options' parsers: YAML would read 010 as 8 and 1e-3 as text.
        if isinstance(node, yaml.MappingNode):
            return _unique((str(key.value), build(value)) for key, value in node.value)
        if isinstance(node, yaml.SequenceNode):
            return [build(item) for item in node.value]
        return None if node is None or node.tag.endswith(":null") else node.value

    try:
        depth = 0
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            if isinstance(event, yaml.AliasEvent):
                raise ValueError("YAML aliases (*name) are not supported; write the value out")
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise ValueError(_TOO_DEEP)
        return build(yaml.compose(text, Loader=yaml.SafeLoader))
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())) from None


def config_text(workflow: Command, settings: Mapping[str, Any]) -> str:
    """Return the TOML that repeats a run in a new folder."""
    import tomli_w

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        if isinstance(value, dict):
            return {name: plain(item) for name, item in value.items()}
        return str(value) if isinstance(value, Path) else value

    keys = {key: plain(v) for key, v in settings.items() if v is not None and key != "output"}
    for name in keys.keys() & {"forbidden", "allowed", "region"}:
        keys[name] = OPTIONS[name].as_text(settings[name])
    return tomli_w.dumps({"workflow": workflow.name, **keys})
