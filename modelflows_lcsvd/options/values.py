"""Parse option values. Each parser takes typed text or a Python value, and is idempotent."""

from __future__ import annotations

import numbers
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

from ..errors import InputError, did_you_mean

ValueParser = Callable[[Any], Any]

_BYTE_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_MOST_NOISE = 1e100  # its square, and sums of those, must stay finite


def number(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            plain, decimal = text.replace(",", ""), text.replace(",", ".")
            raise InputError(f"'{text}' is ambiguous; write {plain} or {decimal}.")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"'{value}' is not a number.") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{value!r} is not a number.")
    if not abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
        raise InputError("the number must be finite.")
    return float(value)


def positive(value: Any) -> float:
    parsed = number(value)
    if parsed <= 0:
        raise InputError(f"{parsed:g} is not above 0.")
    return parsed


def not_negative(value: Any) -> float:
    parsed = number(value)
    if parsed < 0:
        raise InputError(f"{parsed:g} is negative; give 0 or more.")
    return parsed


def whole_number(least: int) -> ValueParser:
    def parse(value: Any) -> int:
        parsed = number(value)
        if not parsed.is_integer() or not least <= parsed <= 2**53:
            raise InputError(f"{parsed:g} is not a whole number of {least} or more.")
        return int(parsed)

    return parse


count = whole_number(1)


def count_or_all(value: Any) -> int | str:
    return "all" if isinstance(value, str) and value.strip().lower() == "all" else count(value)


def _without_percent_sign(value: Any) -> tuple[Any, bool]:
    if isinstance(value, str) and value.strip().endswith("%"):
        return value.strip()[:-1], True
    return value, False


def percent(value: Any) -> float:
    return positive(_without_percent_sign(value)[0])


def fraction(value: Any) -> float:
    bare, is_percent = _without_percent_sign(value)
    parsed = positive(bare)
    if parsed > 100:
        raise InputError(f"{parsed:g} % is more than 100 %.")
    return parsed / 100 if is_percent or parsed > 1 else parsed


def ratio(value: Any) -> float:
    parsed = positive(value)
    if parsed >= 1:
        raise InputError(f"{parsed:g} is not below 1; give a plain ratio such as 1e-3.")
    return parsed


def switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "y", "on", "1", "false", "no", "n", "off", "0"):
        raise InputError(f"'{value}' is neither true nor false.")
    return word in ("true", "yes", "y", "on", "1")


def one_of(*choices: str) -> ValueParser:
    def parse(value: Any) -> str:
        word = str(value).strip().lower().lstrip(".").replace("_", "-")
        if word not in choices:
            hint = did_you_mean(word, choices)
            raise InputError(f"'{value}' is not one of {', '.join(choices)}.{hint}")
        return word

    return parse


def switch_or_auto(value: Any) -> str:
    if str(value).strip().lower() == "auto":
        return "auto"
    return "yes" if switch(value) else "no"


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{value!r} is not a name or an address.")
    return value.strip()


def items_of(value: Any, separators: str) -> list[Any]:
    if isinstance(value, str):
        items = [item for item in re.split(separators, value.strip()) if item.strip()]
    elif isinstance(value, Sequence) or getattr(value, "ndim", 0) == 1:
        items = list(value)
    else:
        items = [value]
    if not items:
        raise InputError("nothing is given.")
    return items


def names(value: Any) -> list[str]:
    parsed = [text(name) for item in items_of(value, "[,;]") for name in items_of(item, "[,;]")]
    if len(set(parsed)) < len(parsed):
        raise InputError("a name is given twice.")
    return parsed


def columns(value: Any) -> list[str]:
    """Parse names, among which whole numbers may stand."""
    items = items_of(value, "[,;]")
    return names([str(item) if hasattr(item, "__index__") else item for item in items])


def names_or_mapping(value: Any) -> list[str]:
    """Parse names. A mapping becomes names of the form key=value."""
    if isinstance(value, Mapping):
        value = [f"{text(key)}={text(item)}" for key, item in value.items()]
    return names(value)


def counts(value: Any) -> list[int]:
    return sorted({count(item) for item in items_of(value, r"[,;\s]")})


def _numbers(value: Any, parse: ValueParser) -> list[float]:
    """Parse a list of numbers.

    A lone comma is a decimal comma after 0, and else ambiguous. Other commas separate values.
    """
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d*,\d+", value.strip()):
        decimal, pair = value.replace(",", "."), value.replace(",", "; ")
        raise InputError(
            f"'{value}' is ambiguous; write {decimal} for one value, or '{pair}' for two."
        )
    listed_by_commas = isinstance(value, str) and not re.search(r"[;\s]", value.strip())
    listed_by_commas = listed_by_commas and ("." in value or value.count(",") > 1)
    return [parse(item) for item in items_of(value, "," if listed_by_commas else r",?\s+|;")]


def noise(value: Any) -> list[float]:
    levels = _numbers(value, not_negative)
    if max(levels, default=0) > _MOST_NOISE:
        raise InputError(f"{max(levels):g} is too large. Give the noise in the units of the data.")
    return levels


def scaling(value: Any) -> str | list[float]:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return one_of("none", "std", "rms")(value)
    return _numbers(value, positive)


def axes(value: Any) -> str:
    letters = re.sub(r"[,;\s]", "", "".join(map(text, items_of(value, ",")))).lower()
    grid = set(letters) - set("ct")
    if set(letters) - set("cyxzpt") or len(set(letters)) < len(letters) or "t" not in letters:
        raise InputError(
            f"'{value}' must have one letter for each axis, t among them: c (component), "
            "y, x, z, p (point), t (time). For example: cyxt."
        )
    if not grid or ("p" in grid and len(grid) > 1):
        raise InputError(f"'{value}' must have either p, or some of y, x and z.")
    return letters


def _ends(value: Any, example: str) -> list[Any]:
    """Return a range's start, stop and step, if it has one, with None where one is left open."""
    if isinstance(value, (slice, range)):
        value = [value.start, value.stop, *([] if value.step in (None, 1) else [value.step])]
    ends = value.split(":") if isinstance(value, str) else items_of(value, ":")
    if len(ends) not in (2, 3):
        raise InputError(f"'{value}' is not a range. Write start:stop, as in {example}.")
    return [None if str(end).strip() in ("", "None", "end", "inf", "-inf") else end for end in ends]


def time_range(value: Any) -> str:
    ends = [None if end is None else number(end) for end in _ends(value, "20:80 or 20:")]
    if len(ends) == 3:
        raise InputError(f"'{value}' has a step. Give start:stop; snapshot_range takes a step.")
    if ends[0] is not None and ends[1] is not None and ends[0] > ends[1]:
        raise InputError(f"'{value}' ends before it starts.")
    return ":".join("" if end is None else repr(end).removesuffix(".0") for end in ends)


def snapshot_range(value: Any) -> str:
    ends = [None if end is None else number(end) for end in _ends(value, "10:200 or 10:")]
    if not all(end is None or end.is_integer() for end in ends):
        raise InputError(f"'{value}' must be in whole numbers. For times, use time_range.")
    if len(ends) == 3 and ends[2] is not None and ends[2] < 1:
        raise InputError(f"the step of '{value}' must be 1 or more.")
    return ":".join("" if end is None else str(int(end)) for end in ends)


def byte_size(value: Any) -> int:
    match = re.fullmatch(r"([\d.,e+]+)\s*([kmgt]?)(i?)b?", str(value).strip().lower())
    if not match:
        raise InputError(f"'{value}' is not a size such as 2GB or 500MB.")
    size = int(positive(match[1]) * (1024 if match[3] else 1000) ** _BYTE_UNITS[match[2]])
    if size < 10_000:
        raise InputError(f"'{value}' is only {size} bytes; give a unit, as in 2GB.")
    return size


def is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))


def path(value: Any) -> Path:
    if not is_path(value) or not os.fspath(value).strip():
        raise InputError(f"{value!r} is not a path.")
    name = os.fspath(value)
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(
            f"the path {name!r} holds a control character, probably from a backslash. "
            "Write Windows paths with forward slashes, as in C:/data/run.mat."
        )
    return Path(os.path.abspath(os.path.expanduser(name)))


def path_or_array(value: Any) -> Any:
    if isinstance(value, (bool, numbers.Number)):
        raise InputError(f"{value!r} is neither a path nor an array.")
    return path(value) if is_path(value) else value


def paths_or_array(value: Any) -> Any:
    if isinstance(value, (list, tuple)) and value and all(map(is_path, value)):
        return [path(item) for item in value] if len(value) > 1 else path(value[0])
    return path_or_array(value)


def weights(value: Any) -> Any:
    """Parse a path or an array, but keep a word: it may name a variable of the data, or a rule."""
    if isinstance(value, str) and not os.path.exists(os.path.expanduser(value)):
        return text(value)
    return path_or_array(value)


def pairs_in(value: str) -> dict[str, str]:
    """Split ``lift=a.npy;drag=b.npy``. A plain path has no pairs."""
    if not re.match(r"\s*\w+\s*=", value) or os.path.exists(value):
        return {}
    pairs = [pair.partition("=") for pair in re.split(r"[,;](?=\s*\w+\s*=)", value)]
    return {name.strip(): item.strip() for name, _, item in pairs}


def quantities(value: Any) -> Any:
    """Parse a table, or a mapping from names to paths or arrays."""
    value = (pairs_in(value) or value) if isinstance(value, str) else value
    if not isinstance(value, Mapping) or hasattr(value, "data_vars"):
        return path_or_array(value)
    if not value:
        raise InputError("nothing is given.")
    return {text(name): path_or_array(item) for name, item in value.items()}
