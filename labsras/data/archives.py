"""NumPy's `.npz` archives, read without trust in the sizes that they claim."""

import io
import math
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from labsras.files import PathLike, check_unpacked, is_overpacked, replacing

# zipfile, NumPy, openpyxl and h5py have no one error for a damaged file.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError),
    *(LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RuntimeError),
)


def read_arrays(path: PathLike, remedy: str, only: str | None = None) -> dict[str, NDArray[Any]]:
    """All arrays by name, or `only` one if it is there. A damaged file raises one of `DAMAGE`."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, _unpacked_bytes(archive), remedy)
        return {
            part.filename.removesuffix(".npy"): _array(archive, part)
            for part in archive.infolist()
            if part.filename.endswith(f"{only or ''}.npy")
        }


def _unpacked_bytes(archive: zipfile.ZipFile) -> int:
    return sum(part.file_size for part in archive.infolist())


def _array(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> NDArray[Any]:
    """The whole part is read first, so that its checksum covers the header that NumPy parses."""
    with archive.open(part) as file:
        content = file.read(part.file_size)
    stream = io.BytesIO(content)
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    if (count := math.prod(shape)) * max(kind.itemsize, 1) > len(content) - stream.tell():
        raise ValueError(f"{part.filename} claims {count:,} values, and holds fewer")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def write_arrays(path: PathLike, **arrays: Any) -> None:
    """Compressed, unless that would pack them so tightly that `read_arrays` refused the file."""
    with replacing(path) as scratch:
        with scratch.open("wb") as file:
            np.savez_compressed(file, **arrays)
        with zipfile.ZipFile(scratch) as archive:
            unpacked_bytes = _unpacked_bytes(archive)
        if is_overpacked(scratch, unpacked_bytes):
            with scratch.open("wb") as file:
                np.savez(file, **arrays)
