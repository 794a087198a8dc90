"""Oasis LMF's vulnerability, as a zip of the CSV files that its model data needs."""

import zipfile
from collections.abc import Sequence
from io import BytesIO

import numpy as np

from masonry_fragility.errors import InvalidInput
from masonry_fragility.formats.models.exchange import Export
from masonry_fragility.formats.output import File, write_csv
from masonry_fragility.loss.vulnerability import Vulnerability

_RELATIVE_DAMAGE = 1


def write_vulnerability(export: Export, functions: Sequence[Vulnerability], bin_ids: Sequence[int] | None) -> File:
    """Each level stands for one intensity bin. Each consequence is a damage bin of no width, so means are kept."""
    first = functions[0]
    ids = list(bin_ids or range(1, len(first.levels) + 1))
    if len(ids) != len(first.levels) or ids != sorted(set(ids)):
        raise InvalidInput("must have one id for each level, and rise", "intensity_bin_ids")
    for model in export.models:
        first.intensity.require_same_measure(model.intensity, "models")
    ratios = np.unique(np.concatenate([function.consequences for function in functions])).tolist()
    rows: list[list[object]] = [["vulnerability_id", "intensity_bin_id", "damage_bin_id", "probability"]]
    for number, function in enumerate(functions, start=1):
        table = function.shares @ (function.consequences[:, None] == np.array(ratios))
        rows += [
            [number, id, bin, p]
            for id, row in zip(ids, table.tolist(), strict=True)
            for bin, p in enumerate(row, start=1)
        ]
    files: dict[str, Sequence[Sequence[object]]] = {
        "vulnerability.csv": rows,
        "damage_bin_dict.csv": [
            ["bin_index", "bin_from", "bin_to", "interpolation", "damage_type"],
            *([bin, ratio, ratio, ratio, _RELATIVE_DAMAGE] for bin, ratio in enumerate(ratios, start=1)),
        ],
        "intensity_bin_dict.csv": [
            ["bin_index", "interpolation", "measure", "unit"],
            *(
                [id, level, first.intensity.label, first.intensity.unit]
                for id, level in zip(ids, first.levels.tolist(), strict=True)
            ),
        ],
        "vulnerability_dict.csv": [["vulnerability_id", "name"], *enumerate(export.ids(r"[^ -~]"), start=1)],
    }
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table_rows in files.items():
            archive.writestr(name, write_csv(table_rows))
    return File(buffer.getvalue(), "application/zip", "zip")
