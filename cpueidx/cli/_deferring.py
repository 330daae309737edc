"""Leaving unloaded, until they are used, the large modules that our dependencies import and seldom use.

Only the command does this. A library must not change how its host imports.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import Any

_SELDOM_USED = frozenset({"numpy.f2py", "numpy.testing", "scipy.stats"})


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _SELDOM_USED or not (spec := PathFinder.find_spec(name, path)) or not spec.loader:
            return None
        spec.loader = LazyLoader(spec.loader)
        return spec


def defer_imports() -> None:
    sys.meta_path.insert(0, _Finder)
