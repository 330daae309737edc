"""LAPACK on stacks of triangular matrices.

SciPy's own wrappers keep Python's lock while they run, so these call the routines that it exports to Cython.
Each stack is a contiguous array of shape (matrices, size, size), which LAPACK sees transposed.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_lapack


def inverse_factors(matrices: np.ndarray) -> np.ndarray:
    """``U^-1``, from the upper triangles of matrices ``U'U``."""
    stack = np.where(_is_upper(matrices.shape[-1]), matrices, 0.0)
    if _for_each("dpotrf", stack, b"L") or _for_each("dtrtri", stack, b"L", b"N"):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return stack


def times_transposes(stack: np.ndarray) -> np.ndarray:
    """``U U'`` for each upper triangular ``U``, which LAPACK finds sooner than a full product if it is large."""
    if stack.shape[-1] < 100:
        return stack @ stack.mT
    half = stack.copy()
    _for_each("dlauum", half, b"L")
    whole, diagonal = half + half.mT, np.arange(stack.shape[-1])
    whole[:, diagonal, diagonal] /= 2.0
    return whole


def _is_upper(size: int) -> np.ndarray:
    places = np.arange(size, dtype=np.int32)
    return places[:, None] <= places


def _for_each(name: str, stack: np.ndarray, *options: bytes) -> bool:
    """Whether the routine failed on any."""
    assert stack.flags.c_contiguous and stack.dtype == np.float64
    if not stack.size:
        return False
    routine, failed_at, first = _routine(name, len(options) + 4), ctypes.c_int(), stack.ctypes.data
    size, status = ctypes.byref(ctypes.c_int(stack.shape[-1])), ctypes.byref(failed_at)
    for address in range(first, first + stack.nbytes, stack.nbytes // len(stack)):
        routine(*options, size, address, size, status)
        if failed_at.value:
            return True
    return False


@cache
def _routine(name: str, n_arguments: int) -> Callable[..., None]:
    capsule, python = cython_lapack.__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", python))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address_of(capsule, name_of(capsule)))
