import json
import re
import subprocess
import sys

import pytest
import yaml

from plant.errors import SkerryError
from plant.files import write_files
from tests.servers import island_gateway
from tests.support import BATTERY, ISLAND, PV, skerry, write_site

ECONOMICS = {"years": 20, "discount_rate": 0.05}
TO_SIZE = ISLAND | {
    "pv": PV | {"units": {"min": 0, "max": 9}, "unit_kw": 20, "cost": {"capital": 15000, "life_years": 20}},
    "battery": BATTERY | {"units": {"min": 0, "max": 4}, "cost": {"capital": 30000, "life_years": 10}},
}


@pytest.mark.slow
def test_size_then_plan_and_replay_the_same_file(tmp_path):
    gateway = island_gateway(1502, 1883, state_dir="kept")
    site = write_site(tmp_path, TO_SIZE, economics=ECONOMICS, gateway=gateway, name="<b>[red]Isle</b>")
    sized = skerry("size", "site.yaml", "--out", "sized", "--set", "assets.pv.units.max=8", cwd=tmp_path)
    assert re.search(r"Fleet \d+: best so far \d+ pv, .* at [\d,]+ USD, gap", sized.stderr)
    assert "scaled to a year" in sized.stdout
    out = tmp_path / "sized"
    assert {path.name for path in out.iterdir()} == {
        "site.yaml",
        "summary.json",
        "dispatch.csv",
        "report.html",
        "stand-ins.csv",
    }
    summary, written = (
        json.loads((out / "summary.json").read_text()),
        yaml.safe_load((out / "site.yaml").read_text()),
    )
    assert {"format", "operating_cost", "unserved_kwh", "net_present_cost", "gap"} <= set(summary)
    assert summary["units"] == {name: asset["units"] for name, asset in written["assets"].items()}
    assert written["gateway"] == yaml.safe_load(site.read_text())["gateway"]
    report = (out / "report.html").read_text()
    assert "<svg" in report
    assert "<b>[red]" not in report
    assert not re.search(r'(src|href)="(?!#|data:)', report)

    assert "plan, replay, emulate, run" in skerry("check", out / "site.yaml").stdout
    planned = skerry("plan", out / "site.yaml", "--at", "2025-03-05T06:00", "--out", tmp_path / "plan")
    assert "[red]Isle" in planned.stdout
    rows = (tmp_path / "plan" / "dispatch.csv").read_text().splitlines()
    assert len(rows) == 25
    assert rows[1].startswith("2025-03-05T06:00:00+06:00,")
    for name in ("a", "b"):
        skerry(
            "replay",
            out / "site.yaml",
            "--from",
            "2025-03-05",
            "--to",
            "2025-03-06",
            "--out",
            tmp_path / name,
        )
    for file in ("summary.json", "dispatch.csv", "report.html"):
        assert (tmp_path / "a" / file).read_bytes() == (tmp_path / "b" / file).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay site.yaml --out out --from 2025-03-05 --to 2025-03-04", "must come after --from"),
        (
            "replay site.yaml --out out --from 2025-03-05 --to 2025-04-01",
            "runs from 2025-03-01T00:00:00+06:00 to",
        ),
        ("replay site.yaml --out out --from 5/3/2025", "--from: '5/3/2025' is not a date"),
        ("replay site.yaml --out out --from 2025-03-05T06:10", "use 2025-03-05T06:00:00+06:00"),
        ("replay site.yaml --out out --policy rule", "did you mean 'rules'?"),
        ("replay site.yaml --out out --setpoint-soc 0.5", "needs a site with a generator and a battery"),
        ("replay site.yaml --out series.csv/out", "series.csv is a file"),
        ("replay site.yaml --out out --set assets.pv.units={max:3}", "assets.pv.units"),
        ("plan site.yaml --out out --at 2030-01-01", "is needed from 2030-01-01"),
        ("size site.yaml --out out", "site.yaml: economics: is missing"),
        ("size site.yaml --out .", "would be overwritten"),
        ("size nowhere.yaml --out out", "nowhere.yaml: cannot be read"),
        ("run site.yaml", "site.yaml: gateway: is missing"),
        ("init .", "site.yaml: already exists"),
        ("init out --example martins", "did you mean 'st-martins'?"),
        ("demo --days 0", "--days"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    write_site(tmp_path, ISLAND)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = skerry(*arguments.split(), status=2, cwd=tmp_path)
    assert message in done.stderr
    assert done.stdout == ""
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_failed_write_leaves_the_old_files(tmp_path):
    write_files(tmp_path, {"a": "old"})
    (tmp_path / "b").mkdir()
    with pytest.raises(SkerryError, match="is a folder"):
        write_files(tmp_path, {"a": "new", "b": "new"})
    assert (tmp_path / "a").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


@pytest.mark.slow
def test_init_writes_a_valid_site_whose_year_can_be_made_again(tmp_path):
    skerry("init", tmp_path)
    assert "synthetic" in skerry("check", tmp_path / "site.yaml").stdout
    ready = json.loads(skerry("check", tmp_path / "site.yaml", "--json").stdout)["ready_for"]
    assert ready == ["size", "sweep", "expand"]
    skerry("generate", tmp_path / "survey.yaml", "--out", tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "synthetic-year.csv").read_text()


def test_what_a_library_prints_stays_out_of_the_results():
    """HiGHS writes some warnings straight to the process's standard output."""
    code = (
        "import ctypes, skerry.cli, skerry.schema_docs as docs; schema = docs.site_schema\n"
        "docs.site_schema = lambda: ctypes.CDLL(None).puts(b'a warning') and schema()\n"
        "skerry.cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code, "schema"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["title"] == "Skerry site file"
    assert done.stderr == "a warning\n"


def test_the_help_loads_no_solver():
    words = [sys.executable, "-X", "importtime", "-m", "skerry", "--help"]
    imported = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert "skerry.cli" in imported
    assert not re.search(r"\b(pyomo|highspy|numpy)\b", imported)
