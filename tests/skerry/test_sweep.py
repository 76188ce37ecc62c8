import csv
import json
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest
from distributed import Client

import skerry
from drivers.background import free_port
from skerry.sweeping.cases import list_cases, parse_vary
from tests.sizing.sites import choose, site_to_size
from tests.support import DIESEL, SKERRY, wait_for
from tests.support import skerry as command

PRICE = "assets.diesel.fuel_price_per_litre"


def flat_site(folder, load_kw=1):
    return site_to_size(folder, {"diesel": choose(DIESEL, 3, 100, unit_kw=1)}, {"load": [load_kw] * 24})


def finished(out):
    return {
        path.parent.name: path.stat().st_mtime_ns
        for path in out.glob("cases/*/fingerprint.txt")
        if path.stat().st_size
    }


@pytest.mark.slow
def test_named_cases_on_a_grid_and_failures_lose_nothing(tmp_path):
    site, out = flat_site(tmp_path), tmp_path / "out"
    (tmp_path / "cases.yaml").write_text(
        "format: 1\ncases:\n  <b>as/is:\n  typo: {assets.diesel.unit_kv: 1}\n"
        "  too small: {assets.diesel.unit_kw: 0.1, limits.max_unserved_fraction: 0}\n"
    )
    done = command(
        "sweep", site, "--cases", tmp_path / "cases.yaml", "--vary", f"{PRICE}=1,2", "--out", out, status=2
    )
    assert "did you mean 'unit_kw'" in done.stderr
    rows = list(csv.DictReader((out / "cases.csv").open()))
    assert [row["status"] for row in rows] == ["done"] * 2 + ["bad input"] * 2 + ["infeasible"] * 2
    assert [(row[f"set.{PRICE}"], float(row["operating_cost"])) for row in rows[:2]] == [
        ("1", 2190),
        ("2", 4380),
    ]
    case = out / rows[1]["folder"]
    assert (
        json.loads((case / "summary.json").read_text()) == skerry.size(site, changes=[f"{PRICE}=2"]).summary
    )
    assert skerry.replay(case / "site.yaml", policy="rules").summary["operating_cost"] == 12
    report = (out / "report.html").read_text()
    assert report.count("<svg") == 2
    assert "<b>as" not in report


def test_a_folder_of_sites_is_sized_again_only_where_it_changed(tmp_path):
    out = tmp_path / "out"
    for name in ("east", "west"):
        flat_site(tmp_path / name)
    (tmp_path / "survey.yaml").write_text("format: 1\ncustomers: {}\n")
    assert [row["units.diesel"] for row in skerry.sweep(tmp_path, out, workers=1)] == [1, 1]
    before = finished(out)
    flat_site(tmp_path / "west", load_kw=2)
    assert [row["units.diesel"] for row in skerry.sweep(tmp_path, out)] == [1, 2]
    assert [finished(out)[name] == time for name, time in sorted(before.items())] == [True, False]


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_process_and_resumes(tmp_path):
    arguments = [
        "sweep",
        flat_site(tmp_path),
        "--vary",
        f"{PRICE}=1,2,3,4",
        "--workers",
        "1",
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen([SKERRY, *arguments], stderr=subprocess.DEVNULL) as sweep:
        wait_for(lambda: finished(tmp_path / "out"), 120)
        children = psutil.Process(sweep.pid).children()
        sweep.kill()
    wait_for(lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children), 60)
    before = finished(tmp_path / "out")
    assert 0 < len(before) < 4
    rows = json.loads(command(*arguments, "--json").stdout)
    assert [row["operating_cost"] for row in rows] == [2190, 4380, 6570, 8760]
    assert before.items() <= finished(tmp_path / "out").items()


def test_a_process_that_dies_fails_only_its_own_case(tmp_path):
    others, killed = set(psutil.Process().children()), []

    def kill_the_first(doing, fraction):
        if not killed and (own := set(psutil.Process().children()) - others):
            killed.append(own.pop())
            killed[0].kill()

    rows = skerry.sweep(
        flat_site(tmp_path), tmp_path / "out", vary={PRICE: [1, 2]}, workers=1, progress=kill_the_first
    )
    assert [row["status"] for row in rows] == ["failed", "done"]
    assert "status -9" in rows[0]["error"]


@pytest.mark.slow
def test_on_a_dask_cluster_that_loses_a_worker_midway(tmp_path):
    address, out = f"tcp://127.0.0.1:{free_port()}", tmp_path / "out"
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(
                subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        dask = (sys.executable, "-m", "dask")
        start(*dask, "scheduler", "--host", address, *local)
        options = (
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--nthreads",
            "1",
            "--local-directory",
            tmp_path,
            *local,
        )
        workers = [start(*dask, "worker", address, *options) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        sweep = start(
            SKERRY,
            "sweep",
            flat_site(tmp_path),
            "--vary",
            f"{PRICE}=1,2,3,4",
            "--scheduler",
            address,
            "--out",
            out,
        )
        wait_for(lambda: finished(out), 180)
        busy = wait_for(lambda: [each for each in workers if psutil.Process(each.pid).children()], 60)
        busy[0].send_signal(signal.SIGKILL)
        assert len(finished(out)) < 4
        assert sweep.wait(240) == 0
        assert len(client.nthreads()) == 1
    rows = json.loads((out / "summary.json").read_text())["cases"]
    assert [row["operating_cost"] for row in rows] == [2190, 4380, 6570, 8760]


def test_varied_values_are_yaml_and_folders_never_clash(tmp_path):
    varied = parse_vary(["a.b=1, best, null", "c={min: 0, max: 2},[1, 2]", "d=[1, 2]"])
    assert varied == {"a.b": [1, "best", None], "c": [{"min": 0, "max": 2}, [1, 2]], "d": [1, 2]}
    cases = list_cases(
        tmp_path / "site.yaml", tmp_path, dict.fromkeys(["a b", "a-b", "A-b", "../..", "島"]), {}, []
    )
    assert len({case.folder for case in cases}) == 5
    assert all(case.folder.replace("-", "").isalnum() for case in cases)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep"),
        ({"vary": {PRICE: []}}, "makes 0 cases"),
        ({"vary": {PRICE: [1]}, "workers": 0}, "at least 1"),
        ({"cases": "nowhere.yaml"}, "cannot be read"),
        ({"vary": {PRICE: [1]}, "scheduler": "pigeon://127.0.0.1:1"}, "--scheduler: cannot reach"),
    ],
)
def test_a_wrong_sweep_is_explained(tmp_path, arguments, message):
    with pytest.raises(skerry.InputError, match=message):
        skerry.sweep(flat_site(tmp_path), tmp_path / "out", **arguments)
