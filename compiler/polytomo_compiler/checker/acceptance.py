"""The checker's answer to the compiler, about a proof that floating point could not settle."""

from typing import Any

from polytomo_compiler.checker import bound, reading
from polytomo_compiler.checker.proof import Unproved
from polytomo_compiler.errors import InputError


def accepts(data: dict[str, Any]) -> bool:
    """Whether a certificate that states its objective proves its claim. One too large to check does not."""
    try:
        proof = reading.read(data)
        assert proof.objective is not None
        bound.prove(proof, proof.objective)
    except (Unproved, InputError):
        return False
    return True
