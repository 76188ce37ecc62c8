"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import csv
import json
import re
import shlex
import signal
import subprocess
from functools import partial
from pathlib import Path

import jsonschema
import pytest
import yaml
from typer.main import get_command

from drivers.background import free_port
from plant.inputs.site_file import read_site
from skerry import examples
from skerry.cli import app
from skerry.schema_docs import pages, site_schema
from tests.servers import Process, listening
from tests.support import CASES, ROOT, SKERRY, skerry, wait_for

DOCS = ROOT / "docs"
PAGES = [*ROOT.glob("*.md"), *DOCS.glob("*.md")]
COMMANDS = get_command(app).commands


def commands_in(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    lines = [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["skerry"]]


def follow(commands, cleanup, edit=lambda site: None):
    """As a reader would, in the present folder. `edit` is given the site file that `init` writes."""
    ports, running, output = {port: free_port() for port in (1502, 1883, 8080)}, {}, {}
    for name, *arguments in commands:
        if name in ("emulate", "run"):
            running[name] = Process([SKERRY, name, *arguments], Path(f"{name}.log"))
            cleanup.callback(running[name].kill)
            wait_for(lambda name=name: listening(ports[1502 if name == "emulate" else 8080]), what=name)
            if "--broker" in arguments:
                wait_for(lambda: listening(ports[1883]), what="the broker")
            continue
        if name == "status":
            status = f"{SKERRY} status {arguments[0]} --json"
            wait_for(lambda status=status: '"optimal"' in subprocess.getoutput(status))
        output[name] = skerry(name, *arguments).stdout
        if name == "init":  # the usual ports may be taken on this computer
            site = Path(arguments[0]) / "site.yaml"
            site.write_text(
                re.sub(r"port: (\d+)", lambda old: f"port: {ports[int(old[1])]}", site.read_text())
            )
            edit(site)
    for name in ("run", "emulate"):
        running[name].popen.send_signal(signal.SIGINT)
        assert running[name].popen.wait(30) == 0
        assert "Traceback" not in running[name].log.read_text()
    return output


@pytest.mark.slow
def test_the_tutorial_works_to_its_end(tmp_path, cleanup, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = follow(commands_in(DOCS / "tutorial.md"), cleanup)
    assert "Net present cost" in output["size"]
    assert "than the priority rule" in output["replay"]
    assert "St Martin's Island" in output["status"]


@pytest.mark.slow
def test_the_diesel_guide_works_from_a_meter_to_shadow_mode(tmp_path, cleanup, monkeypatch):
    """On five days, and with its wind. Its last two commands need a week of history."""
    monkeypatch.chdir(tmp_path)
    guide = DOCS / "diesel-hybrid.md"
    data, wind = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", guide.read_text(), re.DOTALL))

    def edit(site):
        with site.with_name("synthetic-year.csv").open() as file:
            days = list(csv.DictReader(file))[:120]
        rows = [f"{row['time']},{row['load_kw']},{hour % 11}" for hour, row in enumerate(days)]
        for name in ("meter.csv", "weather.csv"):
            site.with_name(name).write_text("\n".join(["Time,Demand,Wind", *rows]))
        keys = yaml.safe_load(site.read_text())
        keys["load"] |= data["load"]
        keys["assets"] |= wind["assets"]
        keys["gateway"]["devices"] |= wind["gateway"]["devices"]
        site.write_text(yaml.safe_dump(keys))

    *commands, export, replay = commands_in(guide)
    assert (export[0], replay[0]) == ("export", "replay")
    output = follow(commands, cleanup, edit)
    assert json.loads(Path("village/sized/summary.json").read_text())["verification"][-1]["passed"]
    assert "Passed." in output["drill"]
    assert "Skerry is only watching" in output["status"]


def test_the_keys_that_homers_inputs_are_led_to_exist():
    schema = site_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    table = (DOCS / "homer.md").read_text().partition("## Inputs")[2].partition("## Results")[0]
    named = {word for path in re.findall(r"`([a-z_.]+)`", table) for word in path.split(".")}
    assert len(named) > 40
    assert named - keys == {"flexible_load"}


def test_the_readmes_commands_are_the_tutorials():
    tutorial = commands_in(DOCS / "tutorial.md")
    assert [words for words in commands_in(ROOT / "README.md") if words not in tutorial] == []


@pytest.mark.slow
def test_ctrl_c_prints_the_best_fleet_so_far_and_leaves_nothing_behind(tmp_path):
    examples.write(examples.DEFAULT, tmp_path)
    before = set(tmp_path.iterdir())
    command = [SKERRY, "size", "site.yaml", "--out", "out"]
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=as_in_a_terminal,
    ) as size:
        assert any("best so far" in line for line in size.stderr)
        size.send_signal(signal.SIGINT)
        assert "Traceback" not in size.stderr.read()
        assert re.search(r"best fleet so far: \d+ pv, \d+ battery.* at [\d,]+ USD, gap", size.stdout.read())
    assert size.returncode == 130
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_an_example_and_every_flag_is_in_the_manual(name):
    assert f"Example: skerry {name}" in COMMANDS[name].help
    row = re.search(rf"^\| `skerry {name}\b.*", (DOCS / "commands.md").read_text(), re.MULTILINE)[0]
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("--")}
    assert {flag for flag in flags - {"--set", "--help"} if flag not in row} == set()


def test_the_generated_pages_are_current():
    assert {name: (DOCS / name).read_text() for name in pages()} == pages(), "run `make docs`"


def test_every_key_has_a_meaning():
    schema = site_schema()
    sections = {"Site": schema} | schema["$defs"]
    bare = [
        f"{name}.{key}"
        for name, section in sections.items()
        for key, field in section["properties"].items()
        if "description" not in field and key != "type"
    ]
    assert bare == []


def test_the_schema_accepts_the_examples_and_refuses_mistakes():
    validator = jsonschema.Draft202012Validator(site_schema())
    for path in [*examples.FOLDER.glob("*/site.yaml"), *CASES.glob("*.yaml")]:
        validator.validate(read_site(path).data)
    for mistake in ({"soc_min": 20}, {"unit_kwh": -1}, {"soc_minimum": 0.2}):
        site = read_site(examples.FOLDER / examples.DEFAULT / "site.yaml").data
        site["assets"]["battery"] |= mistake
        assert not validator.is_valid(site)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
    assert page.parent == ROOT or f"docs/{page.name}" in (ROOT / "README.md").read_text()
