"""LAPACK on stacks of triangular matrices, in place.

SciPy's own wrappers keep Python's lock while they run, so these call the routines that it exports to Cython.
Each stack is a contiguous array of shape (matrices, size, size), which LAPACK sees transposed.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_lapack


def invert_factors(stack: np.ndarray) -> None:
    """From the upper triangles of matrices ``U'U``, those of ``U^-1``. The lower triangles are left alone."""
    if _for_each("dpotrf", stack, b"L") or _for_each("dtrtri", stack, b"L", b"N"):
        raise np.linalg.LinAlgError("the matrix is not positive definite")


def times_transposes(stack: np.ndarray) -> np.ndarray:
    """``U U'`` for each upper triangular ``U``, in a third of the time of a full product."""
    half = stack.copy()
    _for_each("dlauum", half, b"L")
    whole, diagonal = half + half.mT, np.arange(stack.shape[-1])
    whole[:, diagonal, diagonal] /= 2.0
    return whole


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
