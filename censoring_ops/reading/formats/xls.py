"""Find the error cells of an .xls file, which calamine gives as blanks.

The file is a small file system, Microsoft's Compound File format. One stream in it holds the
workbook as a run of BIFF records, each with a type, a length and a body.
"""

import struct
from collections.abc import Iterator, Sequence

# The types of record that are read: BOUNDSHEET, EOF, BOF, BOOLERR and FORMULA in [MS-XLS].
_SHEET, _END_OF_SHEET, _START, _CONSTANT, _FORMULA = 0x85, 0x0A, 0x809, 0x205, 0x06
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_HEADER_BYTES, _ENTRY_BYTES, _SMALL_SECTOR_BYTES = 512, 128, 64
# Where the header keeps its fields. The table of links, which gives the sector that follows each,
# is the FAT of [MS-CFB]. The list of that table's own sectors is the DIFAT.
_LOG2_SECTOR_BYTES, _DIRECTORY_START, _SMALL_STREAM_LIMIT, _SMALL_LINKS_START = 30, 48, 56, 60
_LIST_CONTINUES_AT, _LIST_SECTORS, _LIST = 68, 72, 76
# Where an entry of the directory keeps its stream's first sector, and its length.
_STREAM_START, _STREAM_BYTES = 116, 120


def xls_errors(data: bytes) -> list[dict[tuple[int, int], str]]:
    """Return each sheet's errors by row and column from 0."""
    stream = _workbook_stream(data)
    starts = [_number(body, 0) for kind, body in _records(stream, 0) if kind == _SHEET]
    return [dict(_errors(stream, start)) for start in starts]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    # A cell's record has its row, column and format in six bytes, and then its value. An error
    # is flagged by a 1 after a constant's code, or by a 2 at the start of a formula's result.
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
    size = 1 << data[_LOG2_SECTOR_BYTES]
    body = data[size:]
    # The header lists the first sectors of the table of links, and a chain of sectors the rest.
    listed, more = list(_numbers(data[_LIST:_HEADER_BYTES])), _number(data, _LIST_CONTINUES_AT)
    for _ in range(min(_number(data, _LIST_SECTORS), len(body) // size)):
        *sectors, more = _numbers(body[more * size : (more + 1) * size])
        listed += sectors
    links = _numbers(b"".join(body[i * size : (i + 1) * size] for i in listed[: len(body) // size]))
    directory = _chain(body, size, links, _number(data, _DIRECTORY_START))
    entries = [directory[at : at + _ENTRY_BYTES] for at in range(0, len(directory), _ENTRY_BYTES)]
    names = tuple(f"{name}\0".encode("utf-16-le") for name in ("workbook", "book"))
    entry = next((entry for entry in entries if entry.lower().startswith(names)), None)
    if entry is None:
        raise ValueError("it holds no sheets that can be read")
    start, length = _number(entry, _STREAM_START), _number(entry, _STREAM_BYTES)
    if length < _number(data, _SMALL_STREAM_LIMIT):
        # A short stream lies in small sectors, within the root's own stream.
        small_links = _numbers(_chain(body, size, links, _number(data, _SMALL_LINKS_START)))
        small_body = _chain(body, size, links, _number(entries[0], _STREAM_START))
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
