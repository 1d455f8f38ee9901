"""The declarations of hmpqs.h. ctypes releases the interpreter lock during each call."""

import ctypes
from ctypes import c_char_p, c_double, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

OK, PARTIAL, ERROR_INPUT, ERROR_ARGUMENT, ERROR_BUSY, ERROR_IO = range(6)

METHODS = ("auto", "hmpqs", "mpqs", "davis", "qs")
SIMDS = ("auto", "avx512", "avx2", "portable")
STAGES = ("searching", "sieving", "solving", "complete", "out_of_reach")
PRIMALITIES = ("", "prime", "probable_prime", "composite")
COUNTS = (
    "multiplier",
    "factor_base",
    "interval",
    "polynomials",
    "full_relations",
    "single_relations",
    "double_relations",
    "cycles",
    "dependencies",
)
TIMES = ("search", "setup", "sieve", "matrix", "square_root", "checkpoint")

OPTION_TYPES: dict[str, Any] = {
    "method": c_int,
    "threads": c_uint32,
    "seed": c_uint64,
    "simd": c_int,
    "factor_base": c_uint32,
    "interval": c_uint32,
    "large_primes": c_uint32,
    "multiplier": c_uint32,
    "timeout": c_double,
    "checkpoint": c_char_p,
    "checkpoint_interval": c_double,
}


class Progress(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("stage", c_int),
        ("digits", c_uint32),
        ("relations", c_uint64),
        ("stored_relations", c_uint64),
        ("fraction", c_double),
        ("seconds_left", c_double),
    )


# Each function's result, then its arguments.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "version": (c_char_p,),
    "last_error": (c_char_p,),
    "options_new": (c_void_p,),
    "options_free": (None, c_void_p),
    **{f"options_set_{name}": (c_int, c_void_p, kind) for name, kind in OPTION_TYPES.items()},
    "factors_count": (c_size_t, c_void_p),
    "factors_value": (c_char_p, c_void_p, c_size_t),
    "factors_exponent": (c_uint32, c_void_p, c_size_t),
    "factors_primality": (c_int, c_void_p, c_size_t),
    "factors_free": (None, c_void_p),
    "session_new": (c_int, c_char_p, c_void_p, c_void_p),
    "session_new_bytes": (c_int, c_char_p, c_size_t, c_int, c_void_p, c_void_p),
    "session_open": (c_int, c_char_p, c_void_p, c_void_p),
    "session_run": (c_int, c_void_p, c_double, c_void_p, c_void_p),
    "session_cancel": (c_int, c_void_p),
    "session_save": (c_int, c_void_p, c_char_p),
    "session_progress": (c_int, c_void_p, c_void_p),
    "session_factors": (c_int, c_void_p, c_void_p),
    "session_statistic": (c_int, c_void_p, c_int, c_void_p),
    "session_next_notice": (c_char_p, c_void_p),
    "session_free": (None, c_void_p),
}

lib = ctypes.CDLL(str(Path(__file__).with_name("libhmpqs.so")))
for _name, (_result, *_arguments) in _SIGNATURES.items():
    _function = getattr(lib, f"hmpqs_{_name}")
    _function.restype, _function.argtypes = _result, _arguments
