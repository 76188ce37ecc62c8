"""Opens a data file, and tells its format from its content."""

from plant.config.fields import Source
from plant.errors import InputError
from plant.files import MAX_DATA_BYTES, decode, read_bytes
from plant.readers.formats import cells, headings, json_files, layout, publishers, weather_years
from plant.readers.table import Table
from plant.readers.times import timestamps as stamp

OPENING_CHARACTERS = 20_000  # ample for the two lines that tell a format, however they are padded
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
        start = text[:OPENING_CHARACTERS]
        if start.lstrip().startswith(("{", "[{", "[\n", "[ ")):
            return json_files.read_json(text, path)
        if weather_years.EPW.match(start):
            return weather_years.read_epw(text, path)
        if weather_years.TMY3.match(start):
            return weather_years.read_tmy3(text, path)
        grid = cells.split_text(text, path)
        del text
    table, above = layout.find_table(grid, source)
    table.notes += notes
    publishers.recognise(table, above)
    return table
