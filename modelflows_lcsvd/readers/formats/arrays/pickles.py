"""Read pickles of arrays and data frames. Nothing else may be built, so no code runs."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ....errors import InputError
from ....machine import require_memory
from ...contents import Contents
from .objects import read_object


def _empty_array(*_: Any) -> Any:
    return np.empty(0)


def _empty_masked_array(*_: Any) -> Any:
    return np.ma.array(np.empty(0), mask=np.empty(0, bool))  # its state fills both in place


def _refuse_construction(*_: Any) -> Any:
    # The real class can lay an object array over raw bytes, which are then taken for pointers.
    raise pickle.UnpicklingError("it builds an array or an object directly")


def _from_buffer(buffer: Any, dtype: Any, shape: Any, order: Any, axis_order: Any = None) -> Any:
    values = np.frombuffer(buffer, dtype)
    if order == "K" and axis_order is not None:
        return values.reshape(shape).transpose(axis_order)
    return values.reshape(shape, order=order)


def _scalar(dtype: Any, content: Any) -> Any:
    return np.frombuffer(_latin1(content) if isinstance(content, str) else content, dtype)[0]


def _blank_object(kind: Any, base: Any, state: Any) -> Any:
    return object.__new__(kind)  # how the oldest protocols start a data frame


def _latin1(text: str, *_: Any) -> bytes:
    return text.encode("latin-1")


_STAND_INS = {
    ("numpy", "ndarray"): _refuse_construction,
    ("numpy.core.multiarray", "_reconstruct"): _empty_array,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy.core.numeric", "_frombuffer"): _from_buffer,
    ("numpy.ma", "MaskedArray"): _refuse_construction,
    ("numpy.ma.core", "MaskedArray"): _refuse_construction,
    ("numpy.ma.core", "_mareconstruct"): _empty_masked_array,
    ("copy_reg", "_reconstructor"): _blank_object,
    ("builtins", "object"): _refuse_construction,
    ("_codecs", "encode"): _latin1,
}
_ALLOWED = {
    "builtins": {"slice", "complex"},
    "collections": {"OrderedDict"},
    "numpy": {"dtype"},
    "datetime": {"timedelta", "timezone"},
    "pytz": {"_UTC"},
    "pandas": {
        *("DataFrame", "Series", "Categorical", "Index", "RangeIndex", "MultiIndex"),
        *("DatetimeIndex", "TimedeltaIndex", "DatetimeTZDtype", "StringDtype"),
        *("CategoricalDtype", "Float32Dtype", "Float64Dtype", "Int64Dtype"),
    },
    "pandas.arrays": {
        *("StringArray", "ArrowStringArray", "DatetimeArray", "TimedeltaArray"),
        *("FloatingArray", "IntegerArray"),
    },
    "pandas._libs.arrays": {"__pyx_unpickle_NDArrayBacked"},
    "pandas._libs.internals": {"_unpickle_block"},
    "pandas._libs.tslibs.offsets": {"Day", "Hour", "Minute", "Second", "Milli", "Micro"},
    "pandas.core.arrays.datetimes": {"DatetimeArray"},
    "pandas.core.arrays.categorical": {"Categorical"},
    "pandas.core.arrays.floating": {"FloatingArray", "Float32Dtype", "Float64Dtype"},
    "pandas.core.arrays.integer": {"IntegerArray", "Int64Dtype"},
    "pandas.core.arrays.string_": {"StringArray", "StringDtype"},
    "pandas.core.arrays.timedeltas": {"TimedeltaArray"},
    "pandas.core.dtypes.dtypes": {"CategoricalDtype", "DatetimeTZDtype"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.indexes.base": {"Index", "_new_Index"},
    "pandas.core.indexes.datetimes": {"DatetimeIndex", "_new_DatetimeIndex"},
    "pandas.core.indexes.multi": {"MultiIndex"},
    "pandas.core.indexes.range": {"RangeIndex"},
    "pandas.core.indexes.timedeltas": {"TimedeltaIndex", "_new_TimedeltaIndex"},
    "pandas.core.internals.blocks": {"new_block"},
    "pandas.core.internals.managers": {"BlockManager", "SingleBlockManager"},
    "pandas.core.series": {"Series"},
    "pyarrow.lib": {"_restore_array", "py_buffer", "type_for_alias"},
}


class _ArrayUnpickler(pickle._Unpickler):  # noqa: SLF001
    """This unpickler is the pure-Python one, which alone lets an object's state be checked."""

    dispatch = dict(pickle._Unpickler.dispatch)  # noqa: SLF001
    stack: list[Any]
    load_build: Callable[[], None]

    def find_class(self, module: str, name: str) -> Any:
        module = module.replace("numpy._core", "numpy.core").replace("__builtin__", "builtins")
        if module == "pandas.core.indexes.numeric":  # merged into Index in pandas 2
            module, name = "pandas", "Index"
        if (module, name) in _STAND_INS:
            return _STAND_INS[module, name]
        if name not in _ALLOWED.get(module, ()):
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return getattr(import_module(module), name)

    def _checked_build(self) -> None:
        target = self.stack[-2]
        if callable(target):
            raise pickle.UnpicklingError("it tries to alter a class or a function")
        self.load_build()
        if isinstance(target, np.dtype) and (
            target.names or target.flags != np.dtype(target.str).flags
        ):
            raise pickle.UnpicklingError("it holds records or an altered data type")

    dispatch[pickle.BUILD[0]] = _checked_build  # type: ignore[assignment]


def unpickled(path: Path) -> Any:
    """Load a pickle, and refuse one that holds more than plain arrays and data frames."""
    require_memory(2 * path.stat().st_size, f"Reading {path.name}", "Save it as .npy.")
    try:
        with open(path, "rb") as file:
            value = _ArrayUnpickler(file, encoding="latin1").load()
    except pickle.UnpicklingError as error:
        if not str(error).startswith("it "):
            raise
        raise InputError(
            f"The pickle {path.name} was refused: {error}. Pickles can run code, so only plain "
            "arrays and data frames are read. Save the data as .npy."
        ) from None
    if not isinstance(value, (Mapping, list, tuple)) and not hasattr(value, "shape"):
        raise InputError(
            f"{path.name} holds a {type(value).__name__}, not an array or a data frame."
        )
    return value


def read_pickle(path: Path, instant: bool) -> Contents:
    contents = read_object(unpickled(path), instant, path.name)
    contents.kind = "pickle"
    return contents
