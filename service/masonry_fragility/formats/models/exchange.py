"""What the readers and the writers of all formats share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any, Literal, NamedTuple

import numpy as np

from masonry_fragility.curves.curve import Lognormal, PlainCurve, corners, probabilities, probe, simple_curves, span
from masonry_fragility.curves.evaluation import CROSSING_TOLERANCE, exceedance, require_affordable
from masonry_fragility.curves.model import Model
from masonry_fragility.errors import FieldError, InvalidInput, LimitExceeded, listing, quoted
from masonry_fragility.formats.numerals import number
from masonry_fragility.formats.tables import TableOptions, read_table
from masonry_fragility.schema import Floats, Notice, parse
from masonry_fragility.settings import Limits
from masonry_fragility.tabular.table import fold

MOST_MODELS = 5000
# A table in a file is this close to its curve, which leaves room under a promise of 1e-6.
TABLE_TOLERANCE = 3e-7
# Beyond this many betas a lognormal is within that of 0 or 1.
TAIL = 5.1
LossCategory = Literal["structural", "nonstructural", "contents", "occupants"]


class Import:
    """Collects a file's models. One that cannot be represented is named, and stops no other."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self.warnings: list[Notice] = []
        self._models: list[Model] = []
        self._refused: list[str] = []
        self._lost: dict[str, list[str]] = defaultdict(list)

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        if len(self._models) + len(self._refused) >= MOST_MODELS:
            raise LimitExceeded(f"holds more than {MOST_MODELS} functions; split it", "file")
        try:
            yield
        except InvalidInput as error:
            self._refused.append(f"{name[:200]}: {error}")

    def add(
        self, name: str, lost: Iterable[str] = (), notes: Iterable[str] = (), citation: str = "", **fields: Any
    ) -> None:
        """`lost` says what the file has for this model that the model does not."""
        lost = list(dict.fromkeys(lost))
        source = {"kind": "import", "citation": citation[:4000] or self.file_name, "reference": name[:200]}
        kept_notes = [note[:4000] for note in [*notes, *lost] if note][:100]
        self._models.append(parse(Model, {"name": name[:200], "source": source, "notes": kept_notes, **fields}))
        for words in lost:
            self._lost[words].append(name)

    def result(self) -> tuple[list[Model], list[Notice]]:
        if not self._models:
            causes = self._refused[:20] or ["holds no fragility function"]
            raise InvalidInput("; ".join(causes[:5]), errors=[FieldError("file", cause) for cause in causes])
        refused = [Notice(code="not_imported", message=f"{cause}.") for cause in self._refused]
        lost = [
            Notice(code="not_represented", message=f"{listing(names)}: {words}") for words, names in self._lost.items()
        ]
        return self._models, self.warnings + refused + lost

    def rows(self, content: bytes) -> Iterator[tuple[int, dict[str, "Entry"]]]:
        """A CSV's rows by folded column name, without the missing cells."""
        table, report = read_table(content, TableOptions(), Limits())
        self.warnings += [notice for notice in report.warnings if notice.code != "text_in_numbers"]
        columns = {
            fold(c.name): [Entry(*pair) for pair in zip(c.labels(), c.numbers.tolist(), strict=True)]
            for c in table.columns
        }
        for line, *entries in zip(table.lines.tolist(), *columns.values(), strict=True):
            yield line, {name: entry for name, entry in zip(columns, entries, strict=True) if entry.text}


class Entry(NamedTuple):
    """A cell of a CSV, as written and as a number (or NaN)."""

    text: str
    value: float


def text_in(row: dict[str, Entry], column: str) -> str:
    if column not in row:
        raise InvalidInput(f"{column} is empty")
    return row[column].text


def number_in(row: dict[str, Entry], column: str) -> float:
    text = text_in(row, column)
    if np.isnan(row[column].value):
        raise InvalidInput(f"{column} is {quoted(text)}, which is not a number")
    return row[column].value


def number_of(text: str | None, what: str) -> float:
    # These formats know neither a decimal comma nor grouping, so a comma is never read as either.
    if text is None or "," in text or np.isnan(value := number(text.strip())):
        raise InvalidInput(f"{what} is {'missing' if text is None else quoted(text) + ', which is not a number'}")
    return value


@dataclass
class Export:
    models: Sequence[Model]
    names: Sequence[str | None]
    """What the caller wants each model to be called in the file."""
    covariate: float | None = None
    discrete: bool = False
    loss_category: LossCategory | None = None
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def ids(self, forbidden: str, replacement: str = "_") -> list[str]:
        """The caller's name, else the one that the model was imported under, else its id."""
        own = [model.source.reference if model.source.kind == "import" else None for model in self.models]
        wanted = [
            name or imported or model.id for name, imported, model in zip(self.names, own, self.models, strict=True)
        ]
        return self.legal(wanted, forbidden, replacement)

    def legal(self, names: Sequence[str], forbidden: str, replacement: str = "_") -> list[str]:
        """Names without the characters that match `forbidden`, at most 75 long, and distinct."""
        legal: list[str] = []
        for name in names:
            base = re.sub(forbidden, replacement, name, flags=re.ASCII)[:75]
            legal.append(next(c for c in chain([base], (f"{base[:68]}_{n}" for n in count(2))) if c not in legal))
        if changed := [f"{quoted(old)} is {new}" for old, new in zip(names, legal, strict=True) if old != new]:
            self.warn("renamed", f"To suit the format, {listing(changed, 6)}.")
        return legal

    def curves(self, model: Model) -> list[PlainCurve]:
        self.warnings += model.notices(self.covariate)
        return model.curves(self.covariate)

    def lognormals(self, curves: list[PlainCurve], *, limit: bool) -> list[Lognormal] | None:
        """The curves, if they can be written as lognormals. `limit` says whether the format has one no-damage limit."""
        plain = [curve for curve in curves if isinstance(curve, Lognormal)]
        if self.discrete or len(plain) < len(curves):
            return None
        if limit:
            return plain if len({curve.no_damage_limit for curve in plain}) == 1 else None
        cut = max(curve.probit(np.array(curve.no_damage_limit or 0.0)) for curve in plain)
        return plain if cut < -TAIL + 0.1 else None

    def note_crossing(self, model: Model, curves: list[PlainCurve], remedy: str = "") -> None:
        x = probe(curves)
        if (moved := (exceedance(curves, x).T - probabilities(curves, x)).max()) > CROSSING_TOLERANCE:
            self.warn(
                "curves_cross",
                f"The curves of {model.id} cross. The file has them as they are, "
                f"up to {moved:.2g} from this service's probabilities.{remedy}",
            )

    def note_ranges(self) -> None:
        if ranged := [
            f"{model.id} ({model.valid_range} {model.intensity.unit})" for model in self.models if model.valid_range
        ]:
            self.warn(
                "valid_range_not_kept",
                f"The format has no valid range, so it will extrapolate {listing(ranged, 6)} without a warning.",
            )


def tabulate(curves: list[PlainCurve]) -> tuple[Floats, Floats]:
    """Levels from 0, and the exceedances at them, that are within TABLE_TOLERANCE of the curves when joined by
    lines."""
    bends = corners(curves)
    limits = np.array(
        [x for x in bends if np.ptp(exceedance(curves, x * np.array([1 - 1e-12, 1 + 1e-12])), axis=0).max() > 1e-8]
    )
    smooth = [part for curve in curves for part in simple_curves(curve) if isinstance(part, Lognormal)]
    seeds = [part.median * np.exp(part.beta * np.linspace(-TAIL, TAIL, 8)) for part in smooth[:50]]
    x = np.unique(
        np.concatenate([[0.0], span(curves, TAIL), bends, limits * (1 - 1e-12), limits * (1 + 1e-12), *seeds])
    )
    while True:
        require_affordable(curves, 3 * len(x), "format")
        table = exceedance(curves, x)
        misses = [
            np.abs(exceedance(curves, x[:-1] + share * np.diff(x)) - table[:-1] - share * np.diff(table, axis=0)).max(
                axis=1
            )
            for share in (0.2, 0.5, 0.8)
        ]
        coarse = (np.max(misses, axis=0) > TABLE_TOLERANCE) & (np.diff(x) > 1e-10 * x[1:]) & (x[1:] > 1e-14)
        if not coarse.any():
            return x, np.maximum.accumulate(table)
        x = np.sort(np.append(x, (x[:-1] + x[1:])[coarse] / 2))
        if len(x) > 10_000:
            raise InvalidInput("the model's curves need over 10,000 levels to be written as a table", "format")


def joined(values: Iterable[float], separator: str = " ") -> str:
    return separator.join(repr(float(value)) for value in values)
