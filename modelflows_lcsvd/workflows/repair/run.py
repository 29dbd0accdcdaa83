"""The data is searched for false vectors, and those and its holes are filled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algorithms.repair.mending import mended
from ...errors import InputError, listed
from ...snapshots import Matrix
from ...snapshots.stored import StoredMatrix
from ...text import counted
from ..steps.request import RunRequest
from .outputs import folder_size
from .record import RepairRecord, blocks_of, checksums_of

_FEWEST_SNAPSHOTS = 3
_MANY_FALSE = 10  # percent
_MOSTLY_REPLACED = 80  # percent of a point's values: the rest does not even give its mean


def repair(request: RunRequest, data: Matrix) -> RepairRecord:
    source, layout = data.source, data.layout
    if layout.snapshot_count < _FEWEST_SNAPSHOTS:
        raise InputError(
            f"A repair learns from the other snapshots, so give {_FEWEST_SNAPSHOTS} or more."
        )
    request.check_saving(folder_size(source))
    data.look_at_every_value(keep_gaps=True, keep_blanks=True)
    mending, raw = mended(data, request.settings["outliers"]), StoredMatrix.of(source)
    checksums = np.concatenate([checksums_of(raw.columns(block)) for block in blocks_of(source)])
    record = RepairRecord(request, layout, (), data.source.notes, None, source, mending, checksums)
    (replaced, false), warnings = record.percent_by_instant, [*data.source.warnings]
    if len(blank := np.flatnonzero(replaced > 95)):
        warnings.append(f"These snapshots were almost empty, so do not use them: {listed(blank)}.")
    if rare := int((record.percent_by_point > _MOSTLY_REPLACED).sum()):
        warnings.append(
            f"At {counted(rare, 'point')}, over {_MOSTLY_REPLACED} % of the values were "
            "replaced, so the fill is a guess there. Leave them out of your statistics."
        )
    if false.mean() > _MANY_FALSE:
        warnings.append(
            f"{false.mean():.0f} % of the vectors were taken for false. If the grid does not "
            "resolve the flow, they may be sound: look at the report, and switch outliers off."
        )
    return replace(record, warnings=tuple(warnings))
