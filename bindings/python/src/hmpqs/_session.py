"""Sessions, and the one call that is built on them."""

from __future__ import annotations

import contextlib
import ctypes
import operator
import os
import threading
import warnings
import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any, Callable, Literal, NamedTuple, SupportsIndex, TypedDict

from . import _native
from ._native import lib

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

_REPORT_SECONDS = 0.2
# Python refuses to convert longer strings to int in one go, and its limit can be set this low.
_DIGITS_AT_ONCE = 640


class Options(TypedDict, total=False):
    """The keyword options, named as on the command line. Times are seconds; 0 threads is all cores."""

    method: Literal["auto", "hmpqs", "mpqs", "davis", "qs"]
    threads: int
    seed: int
    simd: Literal["auto", "avx512", "avx2", "portable"]
    factor_base: int | None
    interval: int | None
    large_primes: int | None
    multiplier: int | None
    timeout: float | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_interval: float


class Factor(NamedTuple):
    """A factor; its primality is "prime", "probable_prime" or "composite"."""

    value: int
    exponent: int
    primality: str


class Progress(NamedTuple):
    """The stage is "searching", "sieving", "solving", "complete" or "out_of_reach"."""

    stage: str
    digits: int
    relations: int
    stored_relations: int
    fraction: float
    seconds_left: float | None


class Error(Exception):
    """A busy session, a refused job directory, or a fault. Bad input is ValueError, and I/O OSError."""


class Incomplete(Error):
    """A composite part is left. `factors` is what was found, and multiplies to the number."""

    def __init__(self, message: str, factors: list[Factor]) -> None:
        super().__init__(message, factors)
        self.factors = factors

    def __str__(self) -> str:
        return str(self.args[0])


def _check(status: int) -> bool:
    """Raises on a failure, and returns False for a partial result."""
    if status in (_native.OK, _native.PARTIAL):
        return status == _native.OK
    kinds = {_native.ERROR_INPUT: ValueError, _native.ERROR_ARGUMENT: ValueError, _native.ERROR_IO: OSError}
    raise kinds.get(status, Error)(lib.hmpqs_last_error().decode())


def _c_string(data: bytes) -> bytes:
    if b"\0" in data:
        raise ValueError("the text holds a NUL character")
    return data


def _to_int(decimal: bytes) -> int:
    value = 0
    for start in range(0, len(decimal), _DIGITS_AT_ONCE):
        piece = decimal[start : start + _DIGITS_AT_ONCE]
        value = value * 10 ** len(piece) + int(piece)
    return value


def _convert(name: str, value: Any) -> Any:
    kind = _native.OPTION_TYPES[name]
    if name in ("method", "simd"):
        names = _native.METHODS if name == "method" else _native.SIMDS
        if value not in names:
            raise ValueError(f"{name} must be one of {', '.join(names)}, not {value!r}")
        return names.index(value)
    if name == "checkpoint":
        return _c_string(os.fsencode(value))
    # ctypes would wrap an integer that does not fit.
    if kind(value).value != value:
        raise ValueError(f"{name} is out of range: {value}")
    return value


@contextlib.contextmanager
def _c_options(options: Options) -> Iterator[int]:
    handle = lib.hmpqs_options_new()
    try:
        for name, value in options.items():
            if name not in _native.OPTION_TYPES:
                raise TypeError(f"unknown option {name!r}")
            if value is not None:
                _check(getattr(lib, f"hmpqs_options_set_{name}")(handle, _convert(name, value)))
        yield handle
    finally:
        lib.hmpqs_options_free(handle)


class _Handle:
    """A C session. Each call holds a reference, so it is freed only when the last has returned."""

    def __init__(self, create: Callable[..., int], arguments: tuple[object, ...], options: Options) -> None:
        self._as_parameter_ = pointer = ctypes.c_void_p()
        weakref.finalize(self, lib.hmpqs_session_free, pointer).atexit = False
        with _c_options(options) as c_options:
            _check(create(*arguments, c_options, ctypes.byref(pointer)))


class Session:
    """One factorization, which can stop, save and go on. Closing it releases its job directory."""

    def __init__(self, n: SupportsIndex | str, **options: Unpack[Options]) -> None:
        """`n` is an int, or text such as "(10^71-1)/9"."""
        if isinstance(n, str):
            self._start(_Handle(lib.hmpqs_session_new, (_c_string(n.encode()),), options))
        else:
            n = operator.index(n)
            data = abs(n).to_bytes((n.bit_length() + 7) // 8, "big")
            self._start(_Handle(lib.hmpqs_session_new_bytes, (data, len(data), n < 0), options))

    @classmethod
    def open(cls, directory: str | os.PathLike[str], **options: Unpack[Options]) -> Self:
        """Reopens a job directory, whoever wrote it. Damage in it is reported as a warning."""
        session = cls.__new__(cls)
        session._start(_Handle(lib.hmpqs_session_open, (_c_string(os.fsencode(directory)),), options))
        return session

    def _start(self, handle: _Handle) -> None:
        self._open: _Handle | None = handle
        self._running = threading.Lock()
        while notice := lib.hmpqs_session_next_notice(handle):
            warnings.warn(notice.decode(), stacklevel=3)

    @property
    def _handle(self) -> _Handle:
        if self._open is None:
            raise ValueError("the session is closed")
        return self._open

    def run(self, seconds: float | None = None, progress: Callable[[Progress], object] | None = None) -> bool:
        """Works to the end or for about `seconds`, and returns whether every factor is prime.

        `progress` is called on this thread a few times a second. After Ctrl-C, or an exception
        from `progress`, the session is saved if it has a directory, and can run again.
        """
        budget = 0.0 if seconds is None else seconds or 1e-9
        if not self._running.acquire(blocking=False):
            raise Error("the session is busy with another run")
        # Python handles signals only on its main thread and between calls, so C runs on another.
        try:
            with ThreadPoolExecutor(1, "hmpqs") as executor:
                future = None
                try:
                    future = executor.submit(self._run, budget)
                    while wait([future], _REPORT_SECONDS).not_done:
                        if progress:
                            progress(self.progress)
                finally:
                    if future is None or not future.done():
                        self.cancel()
            return future.result()
        finally:
            self._running.release()

    def _run(self, budget: float) -> bool:
        return _check(lib.hmpqs_session_run(self._handle, budget, None, None))

    def cancel(self) -> None:
        """Ends the current run, or the next one if none is under way. Any thread may call it."""
        if handle := self._open:
            lib.hmpqs_session_cancel(handle)

    def save(self, directory: str | os.PathLike[str] | None = None) -> None:
        """Saves now. With a directory, the session keeps its job there from now on."""
        path = None if directory is None else _c_string(os.fsencode(directory))
        _check(lib.hmpqs_session_save(self._handle, path))

    @property
    def progress(self) -> Progress:
        raw = _native.Progress(size=ctypes.sizeof(_native.Progress))
        _check(lib.hmpqs_session_progress(self._handle, ctypes.byref(raw)))
        left = raw.seconds_left if raw.seconds_left >= 0 else None
        return Progress(
            _native.STAGES[raw.stage], raw.digits, raw.relations, raw.stored_relations, raw.fraction, left
        )

    @property
    def factors(self) -> list[Factor]:
        """The factors so far, ascending. They always multiply to the number."""
        raw = ctypes.c_void_p()
        _check(lib.hmpqs_session_factors(self._handle, ctypes.byref(raw)))
        try:
            return [
                Factor(
                    _to_int(lib.hmpqs_factors_value(raw, i)),
                    lib.hmpqs_factors_exponent(raw, i),
                    _native.PRIMALITIES[lib.hmpqs_factors_primality(raw, i)],
                )
                for i in range(lib.hmpqs_factors_count(raw))
            ]
        finally:
            lib.hmpqs_factors_free(raw)

    @property
    def statistics(self) -> dict[str, float]:
        """The counts of the latest sieve, and the seconds of each stage."""
        values: dict[str, float] = {}
        raw = ctypes.c_double()
        for which, name in enumerate([*_native.COUNTS, *(f"{stage}_seconds" for stage in _native.TIMES)]):
            _check(lib.hmpqs_session_statistic(self._handle, which, ctypes.byref(raw)))
            values[name] = int(raw.value) if name in _native.COUNTS else raw.value
        return values

    def close(self) -> None:
        """Stops a run that is under way, and frees the session."""
        self.cancel()
        self._open = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def factor(n: SupportsIndex | str, **options: Unpack[Options]) -> dict[int, int]:
    """Returns {prime: exponent}, ascending. A negative number has the factor -1; 0 and 1 have none.

    Raises Incomplete if the timeout runs out, or a composite part is too large for the sieve.
    """
    with Session(n, **options) as session:
        if session.run():
            return {found.value: found.exponent for found in session.factors}
        is_late = session.progress.stage != "out_of_reach"
        cause = "the timeout ran out" if is_late else "it needs a number field sieve"
        raise Incomplete(f"a composite part is left: {cause}", session.factors)
