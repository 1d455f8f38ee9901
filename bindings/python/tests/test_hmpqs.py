import os
import pickle
import signal
import threading

import hmpqs
import pytest

P, Q = 576812034936156067406846219857, 987351321051321350761324103099
RSA_100 = int(
    "1522605027922533360535618378132637429718068114961380688657908494580122963258952897654000350692006139"
)


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (0, {}),
        (1, {}),
        (-12, {-1: 1, 2: 2, 3: 1}),
        ("2^67-1", {193707721: 1, 761838257287: 1}),
        (P * Q, {P: 1, Q: 1}),
    ],
)
def test_factor(n, expected):
    assert hmpqs.factor(n, threads=2) == expected


def test_numbers_past_pythons_limit_on_digits():
    n = (2**9941 - 1) * (2**4423 - 1) * 7
    with hmpqs.Session(n) as session:
        assert session.factors == [(7, 1, "prime"), (n // 7, 1, "composite")]


@pytest.mark.parametrize(
    ("n", "options", "error", "cause"),
    [
        (1.5, {}, TypeError, "float"),
        ("12x", {}, ValueError, "12x"),
        ("12\0003", {}, ValueError, "NUL"),
        ("10^20000", {}, ValueError, "limit"),
        (6, {"threads": -1}, ValueError, "range"),
        (6, {"threads": 2**32 + 1}, ValueError, "range"),
        (6, {"method": "nfs"}, ValueError, "one of"),
        (6, {"thread": 2}, TypeError, "unknown option"),
        (6, {"factor_base": 1}, ValueError, "factor base"),
    ],
)
def test_bad_input(n, options, error, cause):
    with pytest.raises(error, match=cause):
        hmpqs.factor(n, **options)


def test_a_timeout_keeps_what_was_found():
    with pytest.raises(hmpqs.Incomplete, match="timeout") as raised:
        hmpqs.factor(12 * RSA_100, timeout=0.1)
    factors = pickle.loads(pickle.dumps(raised.value)).factors
    assert factors == [(2, 2, "prime"), (3, 1, "prime"), (RSA_100, 1, "composite")]


def test_other_threads_run_and_ctrl_c_interrupts():
    with hmpqs.Session(RSA_100, method="hmpqs") as session:
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            session.run()
        before = session.statistics["polynomials"]
        assert not session.run(0.3)
        assert session.statistics["polynomials"] > before


def test_progress_comes_on_the_calling_thread_and_may_cancel():
    seen = []
    with hmpqs.Session(RSA_100, method="hmpqs") as session:

        def observe(progress):
            seen.append(threading.get_ident())
            with pytest.raises(hmpqs.Error, match="busy"):
                session.run()
            if progress.relations:
                session.cancel()

        assert not session.run(progress=observe)
        assert session.progress.stage == "sieving"
    assert set(seen) == {threading.get_ident()}
    with pytest.raises(ValueError, match="closed"):
        session.run()


def test_a_job_is_saved_and_reopened(tmp_path):
    with hmpqs.Session(P * Q, method="hmpqs") as session:
        while session.progress.relations < 100:
            session.run(0.001)
        session.save(tmp_path)
        stored = session.progress.stored_relations
        with pytest.raises(hmpqs.Error, match="in use"):
            hmpqs.Session.open(tmp_path)
    (tmp_path / "manifest.msgpack").unlink()
    with pytest.warns(UserWarning, match="missing"):
        reopened = hmpqs.Session.open(tmp_path)
    assert reopened.progress.relations == stored >= 100
    assert reopened.run()
    assert [factor.value for factor in reopened.factors] == [P, Q]
