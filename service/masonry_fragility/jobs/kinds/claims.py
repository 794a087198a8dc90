"""A table of walls or claims. Its rows stay in the chunks' outputs, and are read from there page by page."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from masonry_fragility.errors import InvalidInput, listing
from masonry_fragility.formats.output import write_csv
from masonry_fragility.jobs.kind import (
    PIECES,
    JobRequest,
    JobResult,
    Kind,
    Parallel,
    Plan,
    Rows,
    Task,
    chunks_by_cost,
    portions,
)
from masonry_fragility.light_damage import batch
from masonry_fragility.light_damage.batch import BatchTerms, RowResult
from masonry_fragility.light_damage.claim import assumptions
from masonry_fragility.light_damage.coefficients import CoefficientSet
from masonry_fragility.light_damage.probability import SCATTER_COST, Answer
from masonry_fragility.light_damage.wall import KnownWall
from masonry_fragility.schema import Arrays, Bools, Floats, Notice, example, require_distinct
from masonry_fragility.store.paging import Paging
from masonry_fragility.store.payload import as_array, from_array
from masonry_fragility.store.workspace import Workspace
from masonry_fragility.tabular.data import DataSource, TableReference
from masonry_fragility.tabular.table import Table


class ClaimsJob(BatchTerms, JobRequest):
    """A row with `observed_psi` is a claim; any other is a wall, and needs `initial_psi`.

    Roles of `data`: `id`; `pgv` (in mm/s, with `pgv_beta` for a lognormal), or `magnitude`, `hypocentral_distance`
    and `vs30`; `initial_psi`; `observed_psi`; `soil`, `facade`, `motion`, `distance`, `strength`, `events`.
    """

    model_config = example(
        {
            "kind": "claims",
            "prior": [{"initial_psi": 0, "weight": 0.6}, {"initial_psi": 1, "weight": 0.4}],
            "data": {"id": ["A-17", "B-02"], "pgv": [12, 25], "initial_psi": [0.5, None], "observed_psi": [None, 1.4]},
        }
    )

    kind: Literal["claims"]
    data: DataSource


class ClaimsResult(Answer, JobResult):
    kind: Literal["claims"] = "claims"
    rows: int
    refused: int
    """The rows that have `errors`."""
    terms: BatchTerms
    items: list[RowResult] = []
    """A page of the rows, in the table's order."""
    next: str | None = None
    chunk_rows: SkipJsonSchema[Annotated[list[int], Field(exclude_if=lambda rows: not rows)]] = []
    """Kept with the stored result, to find a page; not sent."""


def split(request: ClaimsJob, seed: int, workspace: Workspace) -> Plan:
    require_distinct(request.thresholds, "thresholds")
    coefficients, data = workspace.coefficients(request.coefficients), workspace.data(request.data)
    columns = {role: replace(data.column(role), name=role) for role in batch.ROLES if data.has(role)}
    data.refuse_unknown_roles()
    data.require_unit("pgv", "mm/s")
    if not columns.keys() & {"pgv", "magnitude"}:
        raise InvalidInput("needs the role pgv, or magnitude, hypocentral_distance and vs30", "data")
    if "initial_psi" not in columns and "observed_psi" not in columns:
        raise InvalidInput("needs the role initial_psi, for walls, or observed_psi, for claims", "data")
    if "initial_psi" not in columns and request.prior is None:
        raise InvalidInput("is required for claims: the study holds that no general one is reasonable", "prior")

    def given(role: str) -> Bools:
        return ~columns[role].missing if role in columns else np.zeros(len(data), dtype=bool)

    parts = chunks_by_cost(_seconds(request, coefficients, given), workspace.limits, "data")
    table = Table(list(columns.values()), data.lines)
    shared = {
        "coefficients": as_array(coefficients),
        "roles": np.array(list(columns)),
        "unused": np.array(data.unused(), dtype=str),
    }
    return Plan(shared, (table.take(part).to_arrays() for part in parts))


def _seconds(request: ClaimsJob, coefficients: CoefficientSet, given: Callable[[str], Bools]) -> Floats:
    """Each row's estimated cost: it doubles with every open question, and grows with every integral."""
    nodes = np.where(given("strength"), 1.0, coefficients.function.strength_rule.shape[1])
    for role in ("soil", "facade", "motion", "distance"):
        nodes *= np.where(given(role), 1, 2)
    pgvs = np.where(given("pgv_beta") | given("magnitude"), SCATTER_COST, 1)
    priors = np.where(given("initial_psi"), 1, len(request.prior or [0]))
    claim, wall = (priors * (10 * nodes + 300 * np.minimum(nodes, 40)), nodes * (8 + 5 * len(request.thresholds)))
    return 30e-6 + 1e-9 * pgvs * np.where(given("observed_psi"), claim, wall)


def run(task: Task[ClaimsJob], position: int, chunk: Arrays, parallel: Parallel) -> Arrays:
    table, coefficients = Table.from_arrays(chunk), from_array(CoefficientSet, task.shared["coefficients"])
    pieces = list(
        parallel(
            lambda rows: batch.answer_rows(table.take(rows), task.request, coefficients), portions(len(table), PIECES)
        )
    )
    rows = [row for results, _ in pieces for row in results]
    summary = {
        "rows": len(rows),
        "refused": sum(bool(row["errors"]) for row in rows),
        "claims": any(row["findings"] for row in rows),
        "counts": Counter(code for row in rows for code in row["warnings"]),
        "messages": {code: message for _, messages in reversed(pieces) for code, message in messages.items()},
    }
    return {"rows": as_array(zlib.compress(orjson.dumps(rows), 1)), "summary": as_array(orjson.dumps(summary))}


def merge(task: Task[ClaimsJob], outputs: Iterator[Arrays]) -> ClaimsResult:
    request, coefficients = task.request, from_array(CoefficientSet, task.shared["coefficients"])
    summaries = [orjson.loads(output["summary"].tobytes()) for output in outputs]
    counts: Counter[str] = sum((Counter(summary["counts"]) for summary in summaries), Counter())
    messages = {code: message for summary in reversed(summaries) for code, message in summary["messages"].items()}
    warnings = [
        Notice(code=code, message=f"In {counts[code]} rows, first in {messages[code]}") for code in sorted(counts)
    ]
    if refused := sum(summary["refused"] for summary in summaries):
        warnings.append(Notice(code="rows_refused", message=f"{refused} rows were refused; each has its errors."))
    if unused := task.shared["unused"].tolist():
        message = (
            f"The columns {listing(unused)} have no role, and were not used. Map any that should be in data.columns."
        )
        warnings.append(Notice(code="columns_not_used", message=message))
    general = (
        assumptions(request, coefficients, "magnitude" in task.shared["roles"])
        if any(s["claims"] for s in summaries)
        else coefficients.notes
    )
    *open_questions, _ = KnownWall().assumptions(request.population)
    return ClaimsResult(
        **task.stamp(),
        rows=sum(summary["rows"] for summary in summaries),
        refused=refused,
        terms=BatchTerms(**{name: getattr(request, name) for name in BatchTerms.model_fields}),
        coefficients=coefficients.citation,
        assumptions=[
            *general,
            *(f"Unless its row says: {text}" for text in open_questions),
            "A row without events had one.",
        ],
        warnings=warnings,
        chunk_rows=[summary["rows"] for summary in summaries],
    )


def _rows(output: Arrays) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = orjson.loads(zlib.decompress(output["rows"].tobytes()))
    return rows


def page(result: ClaimsResult, output: Callable[[int], Arrays], paging: Paging) -> ClaimsResult:
    start = paging.position("r")[1]
    stop, items = min(start + paging.limit, result.rows), []
    for position, (first, last) in enumerate(pairwise(accumulate(result.chunk_rows, initial=0))):
        if first < stop and start < last:
            items += [RowResult(**row) for row in _rows(output(position))[max(start - first, 0) : stop - first]]
    return result.model_copy(
        update={"items": items, "next": f"r{stop}" if stop < result.rows else None, "chunk_rows": []}
    )


def as_csv(result: ClaimsResult, output: Callable[[int], Arrays]) -> Iterator[bytes]:
    yield write_csv([batch.header(result.terms)])
    for position in range(len(result.chunk_rows)):
        yield write_csv(batch.flat(row, result.terms) for row in _rows(output(position)))


KIND = Kind(
    ClaimsJob,
    ClaimsResult,
    split,
    run,
    merge,
    rows=Rows(page, as_csv),
    stored_with={"data": TableReference(table="in the chunks")},
)
