"""Find the error cells of an .xls file, which calamine gives as blanks.

The file is a small file system, Microsoft's Compound File format. One stream in it holds the
workbook as a run of BIFF records, each with a type, a length and a body.
"""

import struct
from collections.abc import Iterator, Sequence

_SHEET, _END_OF_SHEET, _START, _CONSTANT, _FORMULA = 0x85, 0x0A, 0x809, 0x205, 0x06
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_HEADER_BYTES, _ENTRY_BYTES, _SMALL_SECTOR_BYTES = 512, 128, 64


def xls_errors(data: bytes) -> list[dict[tuple[int, int], str]]:
    """Return each sheet's errors by row and column from 0."""
    stream = _workbook_stream(data)
    starts = [_number(body, 0) for kind, body in _records(stream, 0) if kind == _SHEET]
    return [dict(_errors(stream, start)) for start in starts]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    # A cell's record has its row, column and format in six bytes, and then its value.
    for kind, body in _records(stream, start):
        if kind == _CONSTANT and body[7] == 1:
            yield struct.unpack_from("<HH", body), _ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            yield struct.unpack_from("<HH", body), _ERRORS.get(body[8], "#N/A")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the part that begins here, which may have charts nested in it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        if not (depth := depth + (kind == _START) - (kind == _END_OF_SHEET)):
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << data[30]
    body = data[size:]
    # The header lists the first sectors of the table of links, and a chain of sectors the rest.
    listed, more = list(_numbers(data[76:_HEADER_BYTES])), _number(data, 68)
    for _ in range(min(_number(data, 72), len(body) // size)):
        *sectors, more = _numbers(body[more * size : (more + 1) * size])
        listed += sectors
    links = _numbers(b"".join(body[i * size : (i + 1) * size] for i in listed[: len(body) // size]))
    directory = _chain(body, size, links, _number(data, 48))
    entries = [directory[at : at + _ENTRY_BYTES] for at in range(0, len(directory), _ENTRY_BYTES)]
    names = tuple(f"{name}\0".encode("utf-16-le") for name in ("workbook", "book"))
    entry = next((entry for entry in entries if entry.lower().startswith(names)), None)
    if entry is None:
        raise ValueError("it holds no sheets that can be read")
    start, length = _number(entry, 116), _number(entry, 120)
    if length < _number(data, 56):  # A short stream lies in small sectors, within the root's own.
        small_links = _numbers(_chain(body, size, links, _number(data, 60)))
        small_body = _chain(body, size, links, _number(entries[0], 116))
        return _chain(small_body, _SMALL_SECTOR_BYTES, small_links, start)[:length]
    return _chain(body, size, links, start)[:length]


def _chain(body: bytes, size: int, links: Sequence[int], sector: int) -> bytes:
    """Join a sector to those that follow it. A number past the table of links ends the chain."""
    parts: dict[int, bytes] = {}
    while sector < len(links) and sector not in parts:
        parts[sector] = body[sector * size : (sector + 1) * size]
        sector = links[sector]
    return b"".join(parts.values())


def _number(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
