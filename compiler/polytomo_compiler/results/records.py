"""Results as strict JSON data, under the names of their fields. JSON has no infinity, so null stands for one."""

import math
from dataclasses import fields
from typing import Any

from polytomo_compiler.results.result import Result


def result_record(result: Result) -> dict[str, Any]:
    """The certificate and the details are left out. A complex number is {"re": …, "im": …}."""
    record = {field.name: _strict(getattr(result, field.name)) for field in fields(result) if field.compare}
    return record | {"gap": _strict(result.gap)}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    return None if isinstance(value, float) and not math.isfinite(value) else value
