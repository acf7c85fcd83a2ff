"""Probes or measurements that are tensor products, kept as their small factors.

Eight qubits have 6,561 Pauli bases of 256 matrices of side 256. As products they are three POVMs and a table of digits.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from math import prod
from typing import Any, overload

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from polytomo.tomography.operators import Array, Axis, Index, kron
from polytomo.tomography.sparse import all_outcomes
from polytomo_compiler.errors import InputError, TooLargeError

MAX_DENSE_ENTRIES = 2**25  # Half a gigabyte of complex numbers.


def tensor_product(left: Array, right: Array) -> Array:
    """Return the product of two matrices, or of two POVMs with the left outcome as the slower digit."""
    if left.ndim == 2:
        return kron(left, right)
    pairs = kron(left[:, None], right[None])
    return pairs.reshape(-1, *pairs.shape[2:])


class LocalDesign(NDArrayOperatorsMixin):
    """A list of tensor products: member k has `parts[site][choices[k][site]]` at each site, the left one first.

    The parts are POVMs for measurements; they are matrices for probes, and for projectors of unknown rate. It serves
    wherever the list of the products does, and NumPy reads it as their array where that fits in memory.
    """

    def __init__(self, parts: Sequence[Sequence[Any]], choices: object) -> None:
        try:
            self.parts: tuple[tuple[Array, ...], ...] = tuple(map(tuple, parts))
            self.choices = np.array(choices)
        except (TypeError, ValueError):
            raise InputError("a LocalDesign needs a list of parts for each site, and a table of choices") from None
        sites = len(self.parts)
        if self.choices.dtype.kind not in "iu" or self.choices.shape[1:] != (sites,) or not self.choices.size:
            raise InputError(f"the choices must be rows of {sites} whole numbers, one for each site")
        for site, (options, chosen) in enumerate(zip(self.parts, self.choices.T)):
            if chosen.min() < 0 or chosen.max() >= len(options):
                raise InputError(
                    f"site {site} has {len(options)} parts, so its choices run from 0 to {len(options) - 1}"
                )

    @classmethod
    def whole(cls, members: Sequence[Array] | Array) -> "LocalDesign":
        """Return any list as a design of one site."""
        return cls([list(members)], np.arange(len(members))[:, None])

    def checked(self, read: Callable[[object, str], Array]) -> "LocalDesign":
        """Return the design with `read(part, its name)` for each part. A part that sites share is read once."""
        done: dict[int, Array] = {}
        for site, options in enumerate(self.parts):
            for number, part in enumerate(options):
                if id(part) not in done:
                    done[id(part)] = read(part, f"part {number} of site {site}")
            if len({done[id(part)].shape[-1] for part in options}) > 1:
                raise InputError(f"the parts of site {site} differ in their dimension")
        return LocalDesign([[done[id(part)] for part in options] for options in self.parts], self.choices)

    @cached_property
    def dimensions(self) -> list[int]:
        return [np.shape(options[0])[-1] for options in self.parts]

    @cached_property
    def sizes(self) -> Array:
        """The number of outcomes at each site of each member; 1 where the parts are single matrices."""
        lengths = [np.array([prod(np.shape(part)[:-2]) for part in options]) for options in self.parts]
        return np.stack([length[chosen] for length, chosen in zip(lengths, self.choices.T)], axis=1)

    @cached_property
    def lengths(self) -> list[int]:
        """The number of outcomes of each member, which may be past any machine integer."""
        return list(map(prod, self.sizes.tolist()))

    @property
    def entries(self) -> int:
        """The number of entries of all the products."""
        return sum(self.lengths) * prod(self.dimensions) ** 2

    def elements(self) -> tuple[list[Array], Array]:
        """Return each site's matrices as one stack, and for each outcome of each member its row in every stack."""
        member, index = all_outcomes(self.sizes)
        stacks = []
        for site, options in enumerate(self.parts):
            blocks = [part.reshape(-1, *part.shape[-2:]) for part in options]
            firsts = np.cumsum([0, *map(len, blocks)])
            index[:, site] += firsts[self.choices[:, site]][member]
            stacks.append(np.concatenate(blocks))
        return stacks, index

    def __len__(self) -> int:
        return len(self.choices)

    def __iter__(self) -> Iterator[Array]:
        return (self[number] for number in range(len(self)))

    @overload
    def __getitem__(self, key: int | np.integer | tuple[Axis, ...]) -> Array: ...
    @overload
    def __getitem__(self, key: slice | list[int] | Array) -> "LocalDesign": ...
    def __getitem__(self, key: Index) -> "Array | LocalDesign":
        """Return one member as an array, or several as a design."""
        if isinstance(key, tuple):
            return np.asarray(self)[key]
        chosen = self.choices[key]
        if chosen.ndim == 2:
            return LocalDesign(self.parts, chosen)
        _check_dense(prod(self.sizes[key].tolist()) * prod(self.dimensions) ** 2)
        return reduce(tensor_product, [np.asarray(options[k]) for options, k in zip(self.parts, chosen)])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        _check_dense(self.entries)
        return np.array(list(self), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: object, **options: object) -> object:
        arrays = [np.asarray(item) if isinstance(item, LocalDesign) else item for item in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    __hash__ = object.__hash__

    @property
    def shape(self) -> tuple[int, ...]:
        outcomes = self.lengths[:1] if np.ndim(self.parts[0][0]) == 3 else []
        return (len(self), *outcomes, *[prod(self.dimensions)] * 2)

    def __getattr__(self, name: str) -> Any:
        """Offer what else an array has, such as `reshape`."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"'LocalDesign' object has no attribute {name!r}")
        return getattr(np.asarray(self), name)

    def __repr__(self) -> str:
        return f"LocalDesign({len(self)} products on {len(self.parts)} sites)"


def _check_dense(entries: int) -> None:
    if entries > MAX_DENSE_ENTRIES:
        raise TooLargeError(f"as matrices, these products have {entries:,} entries; the limit is {MAX_DENSE_ENTRIES:,}")


Probes = Array | LocalDesign | None
Measurements = tuple[Array, ...] | LocalDesign | None


def as_local(members: Sequence[Array] | Array | LocalDesign) -> LocalDesign:
    return members if isinstance(members, LocalDesign) else LocalDesign.whole(members)
