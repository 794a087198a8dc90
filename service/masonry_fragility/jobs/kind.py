"""What a kind of job provides: how to split it, run a chunk, and merge."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from masonry_fragility import __version__
from masonry_fragility.curves.model import Model, Source
from masonry_fragility.errors import LimitExceeded
from masonry_fragility.plots.canvas import Drawing
from masonry_fragility.schema import Arrays, Floats, Schema, Seed
from masonry_fragility.settings import Limits
from masonry_fragility.store.paging import Paging
from masonry_fragility.store.workspace import Workspace

# A chunk costs some 50 ms in the engine; at this size that is little, and a crash loses little.
CHUNK_SECONDS = 1.0
# Stretching leaves a job at least this many chunks to share out.
_PLENTY = 24
# The last third of a job's chunks shrink, but no more than this many.
_TAPER = 8
# A chunk is cut into this many pieces for the worker's threads, however many it has.
PIECES = 16


class JobRequest(Schema):
    seed: Seed | None = None
    """The same seed gives the same result. Drawn if absent."""


class JobResult(Schema):
    job: str
    seed: int
    version: str
    """Of the service that made the result."""


Request = TypeVar("Request", bound=JobRequest)
Parallel = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""An ordered map over the worker's threads."""


class Plan(NamedTuple):
    """All that the job will need, stored with it: deleting a table or a record set later cannot harm it."""

    shared: Arrays
    chunks: Iterable[Arrays]


@dataclass(frozen=True)
class Task(Generic[Request]):
    id: str
    request: Request
    seed: int
    shared: Arrays
    models: list[Model] = field(default_factory=list)

    def keep(self, model: Model) -> Model:
        """Have `model` stored with the result. Its id is the same however often the merge runs."""
        id = f"model_{self.id.removeprefix('job_')}_{len(self.models)}"
        self.models.append(model.model_copy(update={"id": id, "source": Source(kind="job", reference=self.id)}))
        return self.models[-1]

    def stamp(self) -> dict[str, Any]:
        return dict(JobResult(job=self.id, seed=self.seed, version=__version__))


class Rows(NamedTuple):
    """For a result too long for one answer. The chunks' outputs are kept, and these read them by position."""

    page: Callable[[Any, Callable[[int], Arrays], Paging], JobResult]
    csv: Callable[[Any, Callable[[int], Arrays]], Iterator[bytes]]


@dataclass(frozen=True)
class Kind(Generic[Request]):
    request: type[Request]
    result: type[JobResult]
    split: Callable[[Request, int, Workspace], Plan]
    run: Callable[[Task[Request], int, Arrays, Parallel], Arrays]
    """Must have no side effect: a chunk may run twice."""
    merge: Callable[[Task[Request], Iterator[Arrays]], JobResult]
    """Gets the chunks' outputs in order."""
    plot: Callable[[Any], Drawing] | None = None
    rows: Rows | None = None
    stored_with: dict[str, Any] = field(default_factory=dict)
    """Small stand-ins for bulky fields of the request that the plan already holds."""


def stream(seed: int, *position: int) -> np.random.Generator:
    """A random stream that depends on the seed and the position alone."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=position)))


def chunk_count(seconds: float, items: int, limits: Limits, field: str, stretch: float = 1) -> int:
    """Chunks for so many estimated core-seconds. The estimate must come from the request alone.

    A job with plenty of chunks to share out gets longer ones, up to `stretch` times the usual.
    """
    if seconds > limits.max_job_seconds:
        message = (
            f"the job would take about {seconds:,.0f} core-seconds, over the limit of "
            f"{limits.max_job_seconds:,g} (FRAGILITY_MAX_JOB_SECONDS); make it smaller, or split it"
        )
        raise LimitExceeded(message, field)
    usual = max(math.ceil(seconds / CHUNK_SECONDS), 1)
    return min(usual, max(math.ceil(usual / stretch), _PLENTY), items)


def chunks_by_cost(seconds: Floats, limits: Limits, field: str, stretch: float = 1) -> list[slice]:
    """Cut items of these estimated costs into chunks. The last few get ever smaller, so that workers end together."""
    elapsed = np.cumsum(seconds)
    count = chunk_count(elapsed[-1], len(seconds), limits, field, stretch)
    sizes = np.minimum(np.arange(count + 1, 1, -1), np.clip(count // 3, 1, _TAPER))
    shares = np.cumsum(sizes)
    ends = np.unique([0, *np.searchsorted(elapsed, elapsed[-1] * shares[:-1] / shares[-1]), len(seconds)])
    return [slice(start, stop) for start, stop in pairwise(ends.tolist())]


def portions(total: int, parts: int) -> Sequence[slice]:
    """Cut range(total) into at most `parts` nearly equal slices, none empty."""
    parts = min(parts, total)
    return [slice(total * part // parts, total * (part + 1) // parts) for part in range(parts)]
