"""Evaluation over HTTP against bare FastAPI, and while a job runs."""

import json
import re
import socket
import sys
import time
from contextlib import ExitStack, suppress

import numpy as np

from benchmarks.measuring import deployment, duration, header, ratio, row, seconds, side_by_side
from tests.support.calls import lognormal_model, ok, study, submit, under_way
from tests.support.processes import free_port, until


def request(path, body=None):
    content = json.dumps(body).encode() if body else b""
    head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\n"
    return f"{head}Content-Type: application/json\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content


def receive(connection):
    data = connection.recv(1 << 20)
    assert data.startswith(b"HTTP/1.1 200"), data[:300]
    missing = data.index(b"\r\n\r\n") + 4 + int(re.search(rb"content-length: (\d+)", data)[1]) - len(data)
    while missing:
        missing -= len(connection.recv(1 << 20))


def caller(port, message, connections, rounds):
    """Raw sockets: an HTTP library would be slower than the server, and hide it."""

    def call():
        with ExitStack() as stack:
            opened = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(connections)]
            for connection in opened:
                connection.sendall(message)
            for remaining in range(rounds - 1, -1, -1):
                for connection in opened:
                    receive(connection)
                    connection.sendall(message if remaining else b"")

    return call


def listening(port):
    with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
        return True


def main():
    header()
    with deployment() as started:
        service, bare = started.serve(), free_port()
        started.start(
            "benchmarks.bare_app:app", "--port", str(bare), "--no-access-log", command=[sys.executable, "-m", "uvicorn"]
        )
        until(lambda: listening(bare))
        port, path = int(service.url.rpartition(":")[2]), "/v1/models/infill-all/evaluate"
        stored = ok(
            service.api.post(
                "models",
                json=lognormal_model((0.1, 0.3), (0.3, 0.3), (0.8, 0.3), intensity={"measure": "drift", "unit": "%"}),
            )
        )
        one, many = (
            {"intensities": x, "unit": "%"}
            for x in ([0.3], np.random.default_rng(0).uniform(0.01, 2, 100_000).tolist())
        )

        calls = [
            (port, request(path, one)),
            (port, request(f"/v1/models/{stored['id']}/evaluate", one)),
            (bare, request("/empty")),
        ]
        *ours, empty = (4000 / taken for taken in side_by_side(*(caller(*call, 16, 250) for call in calls), rounds=9))
        for name, rate in zip(("published", "stored"), ours, strict=True):
            ratio(
                f"Requests a second, one intensity, {name} model",
                f"{rate:,.0f}",
                f"{empty:,.0f}, empty route",
                rate / empty,
                0.6,
            )
        ours, sums = side_by_side(
            caller(port, request(path, many), 1, 1), caller(bare, request("/sums", many), 1, 1), rounds=15
        )
        ratio("100,000 intensities", duration(ours), f"{duration(sums)}, orjson and NumPy", ours / sums, at_most=2)

        def latencies():
            times = [(time.sleep(0.005), seconds(caller(port, request(path, one), 1, 1)))[1] for _ in range(1000)]
            return "p50 {}, p99 {}".format(*map(duration, np.percentile(times, [50, 99])))

        idle = latencies()
        under_way(service.api, submit(service.api, study(300)))
        row("One intensity, while a job uses every core", latencies(), f"{idle}, idle", "", "")
