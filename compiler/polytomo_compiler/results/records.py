"""Results as strict JSON data, under the names of their fields. JSON has no infinity, so null stands for one."""

from dataclasses import fields
from typing import Any

from polytomo_compiler.results.result import Result
from polytomo_compiler.support.strict_json import strict


def result_record(result: Result) -> dict[str, Any]:
    """The certificate and the details are left out. A complex number is {"re": …, "im": …}."""
    record = {field.name: getattr(result, field.name) for field in fields(result) if field.compare}
    return strict(record | {"gap": result.gap}, ("re", "im"))
