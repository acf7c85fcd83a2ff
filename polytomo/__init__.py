"""Certified global optima of polynomial problems, and collective quantum tomography.

Names are imported on first use, so that the command line starts without loading sympy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from polytomo.version import __version__ as __version__

if TYPE_CHECKING:
    from polytomo.lab import *  # noqa: F403
    from polytomo.optimization import *  # noqa: F403
    from polytomo.statistics import *  # noqa: F403
    from polytomo.studies import *  # noqa: F403
    from polytomo.tomography import *  # noqa: F403
    from polytomo.verification import *  # noqa: F403

_PARTS = ("optimization", "tomography", "verification", "statistics", "lab", "studies")


def __dir__() -> list[str]:
    return [name for part in _PARTS for name in import_module(f"polytomo.{part}").__all__]


def __getattr__(name: str) -> object:
    if name == "__all__":
        return __dir__()
    if not name.startswith("_") and name not in (*_PARTS, "cli"):
        for part in _PARTS:
            module = import_module(f"polytomo.{part}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'polytomo' has no attribute {name!r}")
