"""Qiskit's `Result`, in memory or as `to_dict` gives it, and the result of a sampler. The user gives the bases."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.formats.dictionaries import dictionary_table
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo.tomography.foreign import library
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from qiskit.primitives import SamplerPubResult


def from_value(value: Any, options: Options) -> Translation | None:
    if library(value) == "qiskit" and hasattr(value, "to_dict") and hasattr(value, "results"):
        value = value.to_dict()
    try:
        if library(value) == "qiskit" and type(value).__name__ == "PrimitiveResult":
            circuits = [_sampled(result) for result in value]
        elif isinstance(value, Mapping) and isinstance(value.get("results"), list) and "backend_name" in value:
            circuits = [_executed(result) for result in value["results"]]
        else:
            return None
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"a circuit of this Qiskit result has no counts that can be read ({error})") from None
    records: list[dict[str, object]] = [{"counts": counts} for _, counts in circuits]
    if not (options.bases or options.probes or options.basis):
        if not all(labels.bases(name) for name, _ in circuits):
            raise InputError(
                f"a Qiskit result does not say what its {len(circuits)} circuits measured. Give a basis for each with "
                "--bases (bases=[...]), such as ZZ ZX ..., with qubit 0 on the right"
            )
        note("The circuits' names were taken as their bases.")
        records = [{"basis": name, "counts": counts} for name, counts in circuits]
    return Translation(dictionary_table(records, options, Apparatus()), {"bit_order": "right"})


def _executed(result: Mapping[str, Any]) -> tuple[str, Mapping[str, object]]:
    """Counts are stored under hexadecimal keys, and the header has the registers."""
    header = result.get("header") or {}
    sizes = [size for _, size in header.get("creg_sizes") or [("", header.get("memory_slots", 0))]]

    def spelt(key: str) -> str:
        if not key.startswith("0x") or not sum(sizes):
            return key
        bits = f"{int(key, 16):0{sum(sizes)}b}"[::-1]
        starts = [sum(sizes[:number]) for number in range(len(sizes))]
        return " ".join(bits[start : start + size] for start, size in zip(starts, sizes))[::-1]

    return str(header.get("name", "")), {spelt(key): count for key, count in result["data"]["counts"].items()}


def _sampled(result: "SamplerPubResult") -> tuple[str, Mapping[str, object]]:
    """Registers stand as in a `Result`: the first on the right."""
    registers = list(result.data.values())[::-1]
    if result.data.shape:
        raise ValueError("it was run for several values of its parameters")
    counts: dict[str, int] = {}
    for shot in zip(*(register.get_bitstrings() for register in registers)):
        counts[" ".join(shot)] = counts.get(" ".join(shot), 0) + 1
    return "", counts
