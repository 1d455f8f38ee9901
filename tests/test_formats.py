"""Reads every stored file, and talks to the daemon, by following docs/formats.md alone."""

import math
import os
import socket
import struct
import subprocess
import time
import zlib
from pathlib import Path

import msgpack
import pytest

HMPQS = os.environ["HMPQS"]
FIXTURES = Path(__file__).parent / "fixtures" / "v1"


def records(path):
    with path.open("rb") as file:
        for record in msgpack.Unpacker(file):
            assert zlib.crc32(record["data"]) == record["crc"]
            yield msgpack.unpackb(record["data"])


def read(path, kind):
    header, *rest = records(path)
    assert (header["format"], header["version"]) == (kind, 1)
    return header["body"], rest


def check_job(directory):
    """Returns the number of relations that it checked."""
    manifest, _ = read(directory / "manifest.msgpack", "hmpqs-manifest")
    assert math.prod(int(part["value"]) ** part["exponent"] for part in manifest["parts"]) == int(
        manifest["n"]
    )
    relations = {}
    for journal in manifest["journals"]:
        header, batches = read(directory / journal["name"], "hmpqs-journal")
        assert header["job"]["n"] == manifest["n"]
        sieve = header["job"]["sieve"]
        for relation in (relation for batch in batches for relation in batch["relations"]):
            square = sieve["multiplier"] * int(sieve["n"]) + math.prod(relation)
            assert math.isqrt(square) ** 2 == square
            relations.setdefault(tuple(relation), sieve["base_bound"])
    assert len(relations) == manifest["relations"]
    if manifest["has_snapshot"]:
        header, pages = read(directory / "snapshot.msgpack", "hmpqs-snapshot")
        buckets = [bucket for page in pages for bucket in page["buckets"]]
        assert len(buckets) == header["buckets"]
        in_order = list(relations.items())
        for prime, other, index in buckets:
            factors, bound = in_order[index]
            assert {p for p in factors if p > bound and factors.count(p) % 2} == {prime, other} - {1}
    return len(relations)


def check_state(state):
    ledger, _ = read(state / "daemon.msgpack", "hmpqs-daemon")
    assert ledger["next_id"] >= 1
    tickets = [read(path, "hmpqs-ticket")[0] for path in (state / "queue").iterdir()]
    assert tickets and all(ticket["state"] in ("queued", "paused", "cancelled") for ticket in tickets)
    return sum(check_job(job) for job in (state / "jobs").iterdir())


def test_the_version_1_fixtures():
    assert check_job(FIXTURES / "job") > 100
    assert check_state(FIXTURES / "daemon") > 100


def ask(state, **request):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(state / "daemon.sock"))
        message = msgpack.packb({"version": 1, **request})
        connection.sendall(struct.pack(">I", len(message)) + message)
        stream = connection.makefile("rb")
        (length,) = struct.unpack(">I", stream.read(4))
        return msgpack.unpackb(stream.read(length))


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def test_a_live_daemon(tmp_path):
    with subprocess.Popen([HMPQS, "daemon", "--state-dir", tmp_path]) as daemon:
        try:
            until((tmp_path / "daemon.sock").exists)
            settings = {"method": "hmpqs", "overrides": {"large_primes": 2}}
            (job,) = ask(tmp_path, command="submit", n="2^149-1", settings=settings)["jobs"]
            until(lambda: ask(tmp_path, command="status", id=job["id"])["jobs"][0]["state"] == "done")
            (job,) = ask(tmp_path, command="status")["jobs"]
            assert job["complete"] and job["factors"][0]["value"] == "86656268566282183151"
            assert ask(tmp_path, command="pause", id=9)["error"] == "there is no job 9"
        finally:
            daemon.terminate()
    assert check_state(tmp_path) == job["relations"]
