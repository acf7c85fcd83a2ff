"""Numeric arrays in .npy, .npz and .mat files. Pickled objects are never loaded."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polytomo.files.text import FilePath, fold, listed, read_bytes
from polytomo_compiler.errors import InputError

ComplexArray = NDArray[np.complex128]
RealArray = NDArray[np.float64]
IntArray = NDArray[np.integer]
ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


def read_arrays(path: FilePath) -> dict[str, NDArray[np.number]]:
    """The file's variables by name; the one array of a .npy file has the name ""."""
    data = read_bytes(path)
    matlab = Path(path).suffix.lower() == ".mat"
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is in MATLAB's HDF5 format; save it with save(..., '-v7')")
    if not matlab and not data.startswith((b"\x93NUMPY", b"PK")):
        raise InputError(f"{path} is not a NumPy array file; write it with numpy.save or numpy.savez")
    try:
        if matlab:
            from scipy.io import loadmat

            return {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # a damaged file fails in many ways, none of them documented
        if "allow_pickle" in str(error):
            raise InputError(
                f"{path} holds Python objects, which could run code when loaded; save plain numeric arrays"
            ) from None
        raise InputError(f"{path} is damaged, or is not a {Path(path).suffix} file ({error})") from None


def pick(arrays: dict[str, NDArray[np.number]], wanted: str | None, usual: str, path: FilePath) -> NDArray[np.number]:
    """The variable `wanted`; by default the one called `usual`, or the only one."""
    names = [name for name in arrays if name == wanted] or [n for n in arrays if fold(n) == fold(wanted or usual)]
    if not names and wanted is None:
        names = list(arrays)
    if len(names) != 1:
        problem = f"has no variable {wanted!r}" if wanted else f"does not say which variable holds the {usual}"
        raise InputError(f"{path} {problem}; {listed(arrays)} with the option `variable`")
    array = arrays[names[0]]
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufc":
        raise InputError(f"{path}: {names[0] or 'the array'} is not a numeric array (cells and structs are not read)")
    return array
