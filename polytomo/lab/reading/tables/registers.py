"""Keys that hold more than the measurement: further registers, further qubits, and results to condition on.

Registers are separated by blanks and numbered from 1 on the left. Bits are numbered from 0, on the side of the first
subsystem.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from polytomo.lab.reading.apparatus import Key
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.outcome_keys import in_sequence, is_numeral, order_note, plain_keys
from polytomo.notes import note
from polytomo_compiler.errors import InputError

T = TypeVar("T")


def narrowed(keys: Sequence[Key], options: Options) -> tuple[list[Key], list[bool]]:
    """Return the part of each key that was measured, and whether the key meets the conditions `given`."""
    registers = {int(place): bits for place, bits in options.given.items() if place.isdecimal()}
    bits = {int(place[3:]): bit for place, bit in options.given.items() if not place.isdecimal()}
    parts, met = list(keys), [True] * len(keys)
    for index, key in enumerate(keys):
        spaced = any(" " in cell for cell in key)
        if (spaced or registers or options.register) and "".join(key).replace(" ", "").isdecimal():
            chosen = [_registers(cell, registers, options.register) for cell in key]
            parts[index], met[index] = tuple(text for text, _ in chosen), all(meets for _, meets in chosen)
        elif registers:
            raise InputError(f"the outcome {' '.join(key)!r} shows no registers, so --given does not apply to it")
    if options.register not in (None, "all"):
        others = "the others that are not given" if registers else "the others"
        note(f"Register {options.register} from the left of each key was used, summed over {others}.")
    if not (options.qubits or bits):
        return parts, met
    texts = _bit_strings(parts, options, 1 + max([*options.qubits, *bits]))
    kept = options.qubits or [place for place in range(len(texts[0])) if place not in bits]
    note(order_note("outcome", options.bit_order))
    note(f"Bits of each key that were used, in order: {', '.join(map(str, kept))}. Any others were summed over.")
    met = [meets and all(text[place] == bit for place, bit in bits.items()) for meets, text in zip(met, texts)]
    return [tuple(text[place] for place in kept) for text in texts], met


def _registers(text: str, given: dict[int, str], register: str | None) -> tuple[str, bool]:
    parts = dict(enumerate(text.split(), 1))
    has = f"the key {text!r} has {len(parts)} register{'s' * (len(parts) > 1)}"
    for number, bits in given.items():
        if len(parts.get(number, "")) != len(bits):
            raise InputError(f"{has}, and none that is number {number} with {len(bits)} digits, as --given asks")
    meets = all(parts[number] == bits for number, bits in given.items())
    free = {str(number): part for number, part in parts.items() if number not in given}
    if free and (register == "all" or (register is None and len(free) == 1)):
        return "".join(free.values()), meets
    if register not in free:
        raise InputError(
            f"{has}. Choose one with --register N (1 is the leftmost), which sums over the others; keep only the "
            "shots in which register N gave a result with --given N=BITS; or join them with --register all"
        )
    return free[register], meets


def _bit_strings(keys: Sequence[Key], options: Options, needed: int) -> list[str]:
    """The keys with the first subsystem on the left. Leading zeros may be missing only where that is not the side."""
    if strays := [key for key in keys if not is_numeral(key)]:
        raise InputError(f"bits are chosen from keys of digits, and the outcome {' '.join(strays[0])!r} is none")
    hexadecimal = any("x" in cell for key in keys for cell in key)
    if hexadecimal:
        keys = [tuple(f"{int(cell, 0):b}" for cell in key) for key in keys]
    texts = [in_sequence(key, options) for key in keys]
    width = max(map(len, texts))
    if hexadecimal or min(map(len, texts)) < width:
        if options.bit_order != "right":
            raise InputError("the keys do not show the register's width; count its bits with --bit-order right")
        return [text.ljust(max(width, needed), "0") for text in texts]
    if width < needed:
        raise InputError(f"the keys have {width} bits, numbered from 0, so there is no bit {needed - 1}")
    return texts


def register_width(keys: Sequence[Key], options: Options) -> int:
    """The number of bits from which `qubits` chooses."""
    given = {place: bits for place, bits in options.given.items() if place.isdecimal()}
    parts, _ = narrowed(plain_keys(keys), replace(options, qubits=(), given=given))
    return max(len("".join(key)) for key in parts)


def chosen_members(members: Sequence[T], qubits: Sequence[int], width: int) -> tuple[T, ...]:
    """What is given for the whole register is narrowed as the keys are; anything else is for the chosen qubits."""
    if qubits and len(members) > max(qubits) and (len(members) > len(qubits) or len(members) == width):
        return tuple(members[place] for place in qubits)
    return tuple(members)
