"""The netCDF file around a saved fit: its format version, its groups and their checksum."""

import hashlib
import io
from pathlib import Path

import numpy as np
import xarray as xr

from censoring_ops import DataError

from ..diagnostics import bad_input, either

Groups = dict[str, xr.Dataset]

#: The format that is written. Every earlier one is read too.
FORMAT = 2
_FORMAT, _CHECKED, _CHECKSUM = "lifetest_format_version", "checked", "sha256"
_SEAL = b"lifetest sha256 "
#: Only a variable with more values than this is compressed.
_WORTH_COMPRESSING = 20_000


def pack(attributes: dict[str, str], groups: Groups, extras: Groups) -> bytes:
    """Return the file's contents. `extras` are for other programs, and are never read back."""
    root = attributes | {
        _FORMAT: FORMAT,
        _CHECKED: " ".join([*attributes, *(f"/{name}" for name in groups)]),
        _CHECKSUM: _checksum(attributes, groups),
    }
    everything = groups | extras
    compressed = {
        f"/{name}": {
            key: {"zlib": True, "complevel": 1}
            for key in data
            if data[key].size > _WORTH_COMPRESSING
        }
        for name, data in everything.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=root), **everything})
    tree.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf", encoding=compressed)
    return (body := buffer.getvalue()) + _seal(body)


def unpack(path: Path) -> tuple[dict[str, str], Groups]:
    """Return the attributes and groups that `pack` was given."""
    foreign = bad_input(
        f"{str(path)!r} is not a saved fit. Give a file that {either('fit.save', '--save')} wrote."
    )
    try:
        with open(path, "rb") as file:
            contents = file.read() if file.peek(4).startswith(b"\x89HDF") else b""
    except OSError as error:
        raise DataError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from error
    if not contents:
        raise foreign
    seal_length = len(_seal(b""))
    body, seal = contents[:-seal_length], contents[-seal_length:]
    if seal.startswith(_SEAL) and seal != _seal(body):
        raise damaged(path)
    try:
        with xr.open_datatree(io.BytesIO(contents), engine="h5netcdf", decode_times=False) as tree:
            if _FORMAT not in tree.attrs:
                raise foreign
            if (found := int(tree.attrs[_FORMAT])) > FORMAT:
                raise DataError(
                    f"{str(path)!r} has format version {found}, which is newer than this release "
                    f"reads ({FORMAT}). Upgrade lifetest."
                )
            names, expected = tree.attrs[_CHECKED].split(), tree.attrs[_CHECKSUM]
            attributes = {name: tree.attrs[name] for name in names if name[0] != "/"}
            groups = {name[1:]: tree[name].to_dataset().load() for name in names if name[0] == "/"}
            whole = _checksum(attributes, groups) == expected
    except DataError:
        raise
    except Exception as error:  # HDF5 meets a broken file with errors of almost any class.
        raise damaged(path) from error
    if not whole:
        raise damaged(path)
    return attributes, groups


def damaged(path: object) -> DataError:
    return DataError(
        f"{str(path)!r} is damaged: it was cut short or changed after it was saved. Use another "
        "copy, or fit again."
    )


def _seal(body: bytes) -> bytes:
    """Return what ends the file, so that damage is found before HDF5, which can hang on it.

    HDF5 ignores these bytes, and drops them when another program changes the file.
    """
    return _SEAL + hashlib.sha256(body).hexdigest().encode()


def _checksum(attributes: dict[str, str], groups: Groups) -> str:
    """Digest the values, not the bytes, so that another program may add to the file."""
    digest = hashlib.sha256()

    def add(*texts: object) -> None:
        digest.update("".join(f"{text}\n" for text in texts).encode())

    add(*(f"{name}={attributes[name]}" for name in sorted(attributes)))
    for name in sorted(groups):
        for key, variable in sorted(groups[name].data_vars.items()):
            add(
                name, key, *variable.shape, *(f"{k}={v}" for k, v in sorted(variable.attrs.items()))
            )
            values = variable.values.astype("<f8")
            digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        add(*(f"{k}={v}" for k, v in sorted(groups[name].attrs.items())))
    return digest.hexdigest()
