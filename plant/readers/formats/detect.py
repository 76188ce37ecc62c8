"""Opens a data file, and tells its format from its content."""

import re

from plant.config.fields import Source
from plant.errors import InputError
from plant.files import MAX_DATA_BYTES, decode, read_bytes
from plant.readers.formats import cells, epw, green_button, headings, json_files, layout, publishers
from plant.readers.table import Table
from plant.readers.times import timestamps as stamp

TREE = re.compile(r"\s*((?P<json>\{|\[[{\n ])|<.{0,20000}?naesb\.org/espi)", re.S)  # JSON, or Green Button
MAX_TREE_CHARACTERS = 100_000_000  # as Python's objects it is ten times larger
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old or locked Excel workbook; save it as xlsx or CSV, with no password",
    b"\x1f\x8b": "is compressed with gzip; unpack it",
    b"%PDF": "is a PDF; export the data as CSV",
    b"\x89HDF": "is NetCDF or HDF; download the data as CSV",
    b"CDF\x01": "is NetCDF; download the data as CSV",
    b"PAR1": "is Parquet; export the data as CSV",
}


def open_table(source: Source) -> Table:
    table = _open(source)
    if source.rows and not table.series:
        raise table.fault("has no labelled rows to choose from; remove `rows`")
    publishers.label(table)
    headings.number_repeats(table)
    if table.stamps and not table.stamps.typical and stamp.has_mixed_years(table.stamps):
        table.stamps = stamp.as_typical(table.stamps)
    return table


def _open(source: Source) -> Table:
    path, notes = source.file, []
    data = read_bytes(path, MAX_DATA_BYTES)
    for mark, advice in UNREADABLE.items():
        if data.startswith(mark):
            raise InputError(f"{path}: {advice}")
    if data.startswith(b"PK\x03\x04"):  # a zip archive, as xlsx is
        grid = cells.split_workbook(data, source.sheet, path)
    else:
        text, is_unicode = decode(data, path, source.encoding)
        if not (is_unicode or source.encoding):
            notes.append("is not UTF-8, and was read as Windows-1252; if names look wrong, set `encoding`")
        del data
        if header := epw.HEADER.match(text):
            return epw.read_epw(text, header, source)
        if (tree := TREE.match(text)) and len(text) > MAX_TREE_CHARACTERS:
            raise InputError(f"{path}: is over {MAX_TREE_CHARACTERS // 10**6} MB, the limit for JSON or XML")
        if tree:
            return json_files.read_json(text, path) if tree["json"] else green_button.read_feed(text, source)
        grid = cells.split_text(text, path)
        del text
    table, above = layout.find_table(grid, source)
    table.notes += notes
    publishers.recognise(table, above)
    return table
