"""Fifty clients on loopback for a minute, mixing evaluations, fits and jobs."""

import random
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.measuring import deployment, duration, header, row
from tests.support.calls import STRIPES, ended, run
from tests.support.processes import Cluster

CLIENTS, SECONDS, MOST_CALLS = 50, 60, 5000
JOB = {"kind": "light_damage", "pgv": [5, 10, 20, 40], "initial_psi": [0], "thresholds": [1], "samples": 200_000}


def client(api, seed, deadline):
    """90% evaluations, 9.5% fits of which many are new, and 0.5% jobs, with no pause between them."""
    chance, calls, jobs = random.Random(seed), [], []
    while time.monotonic() < deadline and len(calls) < MOST_CALLS:
        kind, path, body = chance.choices(
            [
                ("evaluate", "models/infill-all/evaluate", {"intensities": [chance.random()], "unit": "%"}),
                ("fit", "fits/stripes", STRIPES | {"name": str(chance.randrange(1000))}),
                ("submit", "jobs", JOB),
            ],
            [90, 9.5, 0.5],
        )[0]
        start, response = time.perf_counter(), api.post(path, json=body)
        calls.append((kind, time.perf_counter() - start, response.status_code))
        jobs += [response.json()["id"]] if response.status_code == 202 else []
    return calls, jobs


def measure(name, database_url):
    with deployment(database_url) as started, ThreadPoolExecutor(CLIENTS) as pool:
        service = started.serve()
        run(service.api, JOB)
        clients, times = [service.client() for _ in range(CLIENTS)], defaultdict(list)
        outcomes = list(pool.map(client, clients, range(CLIENTS), [time.monotonic() + SECONDS] * CLIENTS))
        calls, jobs = ([item for outcome in outcomes for item in outcome[part]] for part in (0, 1))
        lost = sum(ended(service.api, id, 600)["status"] != "succeeded" for id in jobs)
    for kind, taken, _ in calls:
        times[kind].append(taken)
    spans = (" / ".join(map(duration, np.percentile(times[kind], [50, 99]))) for kind in ("evaluate", "fit", "submit"))
    statuses = np.array([status for *_, status in calls])
    row(name, f"{len(calls):,}", *spans, (statuses >= 500).sum(), (statuses == 429).sum(), f"{lost} of {len(jobs)}")


def main():
    header("Database", "Requests", "Evaluate, p50 / p99", "Fit", "Submit", "5xx", "429", "Jobs lost")
    measure("SQLite", None)
    with Cluster() as cluster:
        measure("PostgreSQL", cluster.new_database())
