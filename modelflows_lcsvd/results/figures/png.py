"""A PNG writer. Pillow tries each filter on each row, which takes longer than the drawing."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path

import numpy as np

from ...snapshots import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_UP = 2  # the filter that stores each row less the one above: zeros, for most rows of a field
_LEVEL = 4
_METRES_PER_INCH = 0.0254


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def write_png(path: Path, pixels: Array, dpi: int) -> None:
    """``pixels`` is (rows, columns, 4) bytes, and opaque."""
    height, width, _ = pixels.shape
    plain = np.stack([pixels[..., colour] for colour in range(3)], axis=-1).reshape(height, -1)
    rows = np.full((height, 1 + 3 * width), _UP, np.uint8)
    rows[0, 1:] = plain[0]
    np.subtract(plain[1:], plain[:-1], out=rows[1:, 1:])
    per_metre = round(dpi / _METRES_PER_INCH)
    path.write_bytes(
        _SIGNATURE
        + _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))  # 8-bit RGB
        + _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1))
        + _chunk(b"IDAT", zlib.compress(rows.data, _LEVEL))
        + _chunk(b"IEND", b"")
    )
