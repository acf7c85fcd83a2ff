"""Values as strict JSON data. JSON has no infinity and no NaN, so null stands for them."""

import math
from typing import Any

import numpy as np


def strict(value: object, parts: tuple[str, str] = ("real", "imag")) -> Any:
    """Return plain JSON types. A complex number or array becomes an object with the keys `parts`."""
    if isinstance(value, complex | np.ndarray | np.generic) and np.iscomplexobj(value):
        return {parts[0]: strict(np.real(value)), parts[1]: strict(np.imag(value))}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else strict(value.tolist())
    if isinstance(value, dict):
        return {str(key): strict(item, parts) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item, parts) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
