"""A user's files that are named like one of Skerry's packages."""

import subprocess
import sys

import pytest

from tests.sizing.sites import choose, site_to_size
from tests.support import DIESEL

SWEEP = """
assert __name__ == "__main__"  # or a failure would start children without end
import skerry
print(skerry.sweep("site.yaml", "out", vary={"economics.years": [20]}, workers=1)[0]["status"])
"""


def python(folder, *arguments):
    site_to_size(folder, {"diesel": choose(DIESEL, 3, 100, unit_kw=1)}, {"load": [1] * 24})
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize("name", ["sizing", "plant"])
def test_a_script_with_such_a_name_runs_once_and_so_do_its_children(tmp_path, name):
    (tmp_path / f"{name}.py").write_text(f"print('begun'){SWEEP}")
    done = python(tmp_path, f"{name}.py")
    assert done.stdout.split() == ["begun", "done"], done.stderr


@pytest.mark.parametrize("file", ["plant.py", "sizing.py", "controller/__init__.py"])
def test_a_file_that_is_in_the_way_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("OWN = 1")
    (tmp_path / "study.py").write_text(
        "import skerry; skerry.size('site.yaml').write('out'); skerry.replay('out/site.yaml')"
    )
    last = python(tmp_path, "study.py").stderr.splitlines()[-1]
    assert f"{tmp_path / file.partition('/')[0]}: " in last and "rename it" in last


def test_a_module_that_is_not_in_the_way_stays_the_users(tmp_path):
    (tmp_path / "configs.py").write_text("OWN = 'own'")
    (tmp_path / "plant").mkdir()  # a folder of data
    profiles = "from plant.config.profiles.profile import bundled_profiles as b; print('dse-gencomm' in b())"
    (tmp_path / "study.py").write_text(f"import skerry, configs; print(configs.OWN)\n{profiles}")
    done = python(tmp_path, "study.py")
    assert done.stdout.split() == ["own", "True"], done.stderr


def test_the_command_runs_in_a_folder_of_such_files(tmp_path):
    for name in ("plant", "sizing", "controller", "drivers", "configs"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not this')")
    done = python(tmp_path, "-m", "skerry", "size", "site.yaml", "--out", "out")
    assert done.returncode == 0, done.stderr
