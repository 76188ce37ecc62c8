"""A spreadsheet that opens one of Skerry's CSV files runs nothing that a user typed."""

import csv
import io
import json

import pytest

import skerry
from plant.files import csv_text
from tests.sizing.sites import choose, site_to_size
from tests.support import DIESEL


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1", "-inf"]
)
def test_text_like_a_formula_is_marked_in_a_header_and_in_a_cell(text):
    assert cells(csv_text([{text: text}])) == [[f"'{text}"]] * 2


def test_numbers_and_other_text_are_as_they_were():
    row = {"a": -1.5, "b": "-1.5e-07", "c": -3, "d": None, "e": "a=b", "f": "2025-01-01T00:00-03:00"}
    assert csv_text([row]) == "a,b,c,d,e,f\n-1.5,-1.5e-07,-3,,a=b,2025-01-01T00:00-03:00\n"


def test_a_line_end_within_text_starts_no_row():
    assert cells(csv_text([{"name": "a\r=1+1", "kw": 1}])) == [["name", "kw"], ["a\r=1+1", "1"]]


def test_a_sweeps_case_keeps_its_name_except_for_the_spreadsheet(tmp_path):
    site = site_to_size(tmp_path, {"diesel": choose(DIESEL, 3, 100)}, {"load": [1] * 24})
    rows = skerry.sweep(site, tmp_path / "out", cases={"=1+1": {"assets.diesel.unit_kv": 1}})
    assert cells((tmp_path / "out/cases.csv").read_text())[1][0] == "'=1+1"
    assert (
        rows[0]["case"]
        == json.loads((tmp_path / "out/summary.json").read_text())["cases"][0]["case"]
        == "=1+1"
    )
