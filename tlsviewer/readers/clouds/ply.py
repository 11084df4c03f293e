"""The vertices of a PLY file, as text or binary in either byte order (Turk 1994, "The PLY Polygon File Format")."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.clouds.columns import XYZ, ChunkMaker, meanings_of, other_fields, with_tree_field
from tlsviewer.readers.clouds.records import (
    Columns,
    fields_of,
    read_records,
    read_text_header,
    sample_records,
    whole_number,
)
from tlsviewer.readers.clouds.text_units import remarked_unit, set_stated_units, unit_in
from tlsviewer.readers.refusal import damaged, quoted, too_short, truncated, unreadable

_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_TYPES |= {np.dtype(code).name: code for code in (*_TYPES.values(), "i8", "u8")}


@dataclass
class _Element:
    name: str
    count: int
    names: list[str] = field(default_factory=list)
    types: list[np.dtype] = field(default_factory=list)
    list_types: list[np.dtype | None] = field(default_factory=list)  # of the length, for a property that is a list

    @property
    def has_lists(self) -> bool:
        return any(kind is not None for kind in self.list_types)


def open_ply(path: Path, options: ReadOptions) -> Cloud:
    lines, start = read_text_header(path, "end_header", "PLY")
    is_text, elements = _parse_header(path, lines)
    place = next((index for index, element in enumerate(elements) if element.name.lower() == "vertex"), None)
    if place is None:
        raise unreadable(path, "it has no vertices")
    vertex, before = elements[place], elements[:place]
    names = vertex.names[: next((i for i, kind in enumerate(vertex.list_types) if kind is not None), None)]
    if vertex.has_lists and not is_text:
        raise unreadable(path, "its vertices hold lists, which are read only from a PLY saved as text")
    meanings = meanings_of(names)
    if not set(XYZ) <= set(meanings):
        raise unreadable(path, "its vertices have no x, y and z")
    meanings = with_tree_field(path, names, meanings, options.tree_field)
    wanted = {meaning: column for column, meaning in enumerate(meanings) if meaning}
    is_last = not any(element.count for element in elements[place + 1 :])

    if not is_text:
        start = _skip_elements(path, start, before)
    offsets = np.cumsum([0] + [2 if is_text else kind.itemsize for kind in vertex.types]).tolist()
    most = (path.stat().st_size - start + is_text) // offsets[-1]
    if vertex.count > most:
        raise too_short(path, vertex.count, most)
    if is_last and not is_text and most > vertex.count:
        raise damaged(path, f"its header counts {vertex.count:,} points and it holds {most:,}")

    places = {meaning: (vertex.types[column], offsets[column]) for meaning, column in wanted.items()}

    def tables() -> Iterator[Columns]:
        if is_text:
            return _text_vertices(path, len(lines), before, vertex, wanted, is_last)
        return (fields_of(records, places) for records in read_records(path, start, vertex.count, offsets[-1]))

    def samples() -> Iterator[Columns]:
        if not is_text:
            return (fields_of(records, places) for records in sample_records(path, start, vertex.count, offsets[-1]))
        from tlsviewer.readers.clouds.text_rows import sample_rows

        # Faces could pass for vertices.
        return sample_rows(path, " ", ".", wanted, len(names)) if is_last else iter(())

    cloud: Cloud = Cloud(path, lambda: map(ChunkMaker(cloud, samples()), tables()), vertex.count)
    cloud.other_fields = other_fields(names, meanings)
    remark = remarked_unit([" ".join(words) for words in lines])
    set_stated_units(cloud, *(unit_in(names[wanted[axis]]) or remark for axis in XYZ))
    return cloud


def _parse_header(path: Path, lines: list[list[str]]) -> tuple[bool, list[_Element]]:
    if [word.lower() for word in lines[0]] != ["ply"]:
        raise unreadable(path, "it is not a PLY file")
    order = ""
    elements: list[_Element] = []
    for words in lines[1:-1]:
        try:
            match words:
                case ["format", name, *_]:
                    order = _BYTE_ORDERS[name]
                case ["element", name, count]:
                    elements.append(_Element(name, whole_number(count)))
                case ["property", "list", length, kind, name] if order:
                    elements[-1].list_types.append(np.dtype(order + _TYPES[length]))
                    elements[-1].types.append(np.dtype(order + _TYPES[kind]))
                    elements[-1].names.append(name)
                case ["property", kind, first, *rest] if order:
                    elements[-1].list_types.append(None)
                    elements[-1].types.append(np.dtype(order + _TYPES[kind]))
                    elements[-1].names.append(" ".join([first, *rest]))
                case [] | ["comment" | "obj_info", *_]:
                    pass
                case _:
                    raise ValueError
        except (KeyError, IndexError, ValueError) as error:
            raise damaged(path, f"its header has the line {quoted(' '.join(words))}") from error
    return order == "=", elements


def _skip_elements(path: Path, at: int, elements: list[_Element]) -> int:
    size = path.stat().st_size
    with path.open("rb") as file:
        for element in elements:
            if not element.has_lists:
                at += element.count * sum(kind.itemsize for kind in element.types)
            for _ in range(element.count if element.has_lists else 0):
                for kind, length in zip(element.types, element.list_types, strict=True):
                    if at > size:
                        raise truncated(path, "it ends before its vertices")
                    items = 1
                    if length is not None:
                        file.seek(at)
                        items = int.from_bytes(file.read(length.itemsize), "big" if length.str[0] == ">" else "little")
                        at += length.itemsize
                    at += items * kind.itemsize
    return at


def _text_vertices(
    path: Path, skip: int, before: list[_Element], vertex: _Element, wanted: dict[str, int], is_last: bool
) -> Iterator[Columns]:
    from tlsviewer.readers.clouds.text_rows import MAX_COLUMNS, RowStream, read_rows

    stream = RowStream(path, read_rows(path, skip, " ", ".", list(wanted.values())))
    for _ in stream.take(sum(element.count for element in before if element.names)):
        pass
    cells = len(vertex.names)
    for rows in stream.points(vertex.count, cells, MAX_COLUMNS if vertex.has_lists else cells):
        yield dict(zip(wanted, rows.values.T, strict=True))
    if is_last and stream.peek():
        raise damaged(path, f"it holds more than the {vertex.count:,} points that its header says")
