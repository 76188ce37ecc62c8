"""A profile is data: it runs no code, it is bounded, and each mistake in it is named with its line."""

import copy
import json
import re
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drivers.endpoints import endpoints
from plant.config.profiles.formula import NoValueError, parse
from plant.config.profiles.profile import Profile, bundled_profiles
from plant.config.yaml_file import parse_file
from plant.errors import InputError
from plant.inputs.site_file import read_site
from plant.wiring.point_limits import check_wiring
from tests.drivers.profiles.bench import ASSETS, Registers, at
from tests.support import ROOT, write_site

HEAD = "format: 1\ndescription: A device\n"
SOUND = """\
parameters: {amps: 5}
raw:
  word: {address: 1}
  phases: {address: 2, count: 3}
points:
  power_kw: {value: sum(phases)}
parts:
  pv:
    points:
      limit_kw:
        write:
          - {address: 10}
          - address: 11
            value: amps
    release:
      address: 12
      value: word
"""


def profile_file(folder, text):
    (path := folder / "mine.yaml").write_text(HEAD + text)
    return path


def test_the_manuals_example_runs_a_device_with_the_manuals_table(bench, tmp_path):
    page = (ROOT / "docs" / "profiles.md").read_text()
    profile, entry = re.findall(r"```yaml\n(.*?)```", page, re.S)[:2]
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "acme.yaml").write_text(profile)
    inputs = {30001: 71, 30011: 100, 30012: 150, 30013: 50, 30014: 0x01, 30015: 655}
    fake = Registers({n - 40001: 0 for n in range(40101, 40105)}, {n - 30001: v for n, v in inputs.items()})
    path = re.search(r"profile: ([^,]+)", entry)[1]
    rig = bench(fake, battery=at(fake, profile=path, modbus={"pause_seconds": 0}))
    assert rig.poll(battery={"setpoint_kw": -3})["battery"] == {"soc": 0.655, "power_kw": -3, "fault": 0}
    assert fake.taken() == [(100, 2), (101, 25, 0, 1)]
    fake.inputs.update({13: 0x80, 14: 65535})
    assert rig.poll(battery={"setpoint_kw": 6})["battery"] == {"soc": None, "power_kw": 3, "fault": 1}
    assert fake.taken() == [(101, 0, 50, 2)]  # one request, so no old power goes the new way
    assert (rig.stop(), fake.taken(), fake.refusals) == ([], [(101, 0, 0, 2), (100, 0)], [])


@pytest.mark.parametrize(
    "text",
    [
        *("word.real", "open('x')", "print(1)", "abs.__name__", "(abs)(1)(2)", "abs(x=1)", "max(*phases)"),
        *("[x for x in phases]", "sum(x for x in phases)", "(lambda: 1)()", "(x := 1)", "f'{word}'"),
        *("'a' * 9", "[0] * 9", "phases[0:2]", "{1: 2}", "word is 1", "word @ word", "1j", "...", "None"),
        *("-" * 41 + "1", "(" * 240 + "1" + ")" * 240, "1 + " * 200 + "1", "lambda: " + "-" * 480 + "1"),
        "word  # and then\n + 1",
    ],
    ids=lambda text: text[:24],
)
def test_a_formula_that_is_code_or_too_intricate_is_refused(tmp_path, text):
    path = profile_file(tmp_path, SOUND.replace("sum(phases)", json.dumps(text)))
    with pytest.raises(InputError, match=r"mine.yaml:8: points.power_kw.value: "):
        Profile(path)


@pytest.mark.parametrize(
    "text",
    ["9 ** 9 ** 9", "1 << 9 ** 9", "bits(1, 0, 9 ** 9)", "signed(1, 9 ** 9)", "9" * 400, "1e999", "1 % 0"],
)
def test_a_huge_number_is_no_reading(text):
    with pytest.raises(NoValueError):
        parse(text).evaluate({})


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
MANY = "raw:\n" + "".join(f"  r{n}: {{address: {n}}}\n" for n in range(201))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOUND + "#" * 262_144, "over 256 kB"),
        (SOUND + ALIASES, "its aliases make more than"),
        (SOUND + "ask: &loop [*loop]", "nested more than"),
        (SOUND + "ask: " + "[" * 500 + "]" * 500, "nested more than"),
        (SOUND + "identity: !!python/name:math.pi ''", "is not valid YAML"),
        (MANY + "points: {power_kw: {address: 0}}", "at most 200"),
        (SOUND + f"take_control: [{'{address: 1, value: 1}, ' * 33}]", "at most 32"),
    ],
    ids=["size", "aliases", "loop", "depth", "tag", "raws", "steps"],
)
def test_a_profile_is_bounded(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        Profile(profile_file(tmp_path, text))


@pytest.mark.parametrize(
    ("sound", "wrong", "line", "message"),
    [
        ("{amps: 5}", "{amps: [5]}", 3, "must be a number or text"),
        ("{amps: 5}", "{amps: 5, run: 1}", 3, "name that is taken"),
        ("{address: 1}", "{adress: 1}", 5, "did you mean 'address'"),
        ("{address: 1}", "{address: 70000}", 5, "at most 65535"),
        ("{address: 1}", "{address: 1, type: u16}", 5, "uint16"),
        ("{address: 1}", "{value: 'phases[0]'}", 5, "'phases' is not a name that can be used here"),
        ("{address: 1}", "{address: 1, map: {on: 1}}", 5, "a register holds no text"),
        ("{address: 1}", "{address: '{apms}'}", 5, "{apms}"),
        (
            "{address: 1}",
            "{address: 1, when: 'phases[0]'}",
            5,
            "'phases' is not a name that can be used here",
        ),
        ("count: 3", "count: 3, scale: 0", 6, "must not be 0"),
        ("sum(phases)", "sum(phase)", 8, "did you mean 'phases'"),
        ("sum(phases)", "phases", 8, "is a list"),
        ("sum(phases)", "total(phases)", 8, "not a function"),
        ("sum(phases)", "word = 1", 8, "compare with =="),
        ("sum(phases)", "word ^ 2", 8, "a power is **"),
        ("sum(phases)}", "sum(phases), once: true}", 8, "only to a written point"),
        ("  write:", "  lifetime_writes: 1000\n        write:", 13, "needs storage: persistent"),
        ("{address: 10}", "{address: 10, table: input}", 14, "holding or coil"),
        ("{address: 10}", "{topic: a}", 14, "needs an address"),
        ("{address: 10}", "{address: 10, when: limt_kw}", 14, "did you mean 'limit_kw'"),
        ("value: amps", "value: apms", 16, "'apms' is not a name"),
        ("value: amps", "value: [1, 2 +]", 16, "is not a formula"),
        ("value: amps", "read_back: wrod == sent", 16, "'wrod' is not a name"),
        ("value: amps", "read_back: word = sent", 16, "compare with =="),
        ("value: amps", "value: sent", 16, "'sent' is not a name"),
        ("sum(phases)}", "sum(phases), requires: {wrod: no}}", 8, "'wrod' is not a name"),
        ("sum(phases)}", "sum(phases), adjust: soc * 2}", 8, "'soc' is not a name"),
        ("value: amps", "wait_seconds: 3", 16, "at most 2"),
        ("    release:", "    relase:", 17, "did you mean 'release'"),
        ("value: word", "value: wrod", 19, "'wrod' is not a name"),
        ("value: word", "type: u16", 19, "uint16"),
        ("value: word", "address: 13", 19, "duplicate key"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, sound, wrong, line, message):
    path = profile_file(tmp_path, SOUND.replace(sound, wrong))
    with pytest.raises(InputError, match=rf"mine.yaml:{line}: .*{re.escape(message)}"):
        Profile(path)


def wire(folder, profile, name="pv", **link):
    """As `skerry check` reads a site with this profile."""
    load = {"modbus": {"host": "127.0.0.1", "unit": 9}, "points": {"power_kw": {"address": 0}}}
    devices = {"load": load, name: {"profile": str(profile), **(link or {"modbus": {"host": "127.0.0.1"}})}}
    gateway = {"id": "t", "mqtt": {}, "devices": devices}
    site = read_site(
        write_site(folder, {name: ASSETS[name]}, {"load": [1], "sun": [0]}, gateway=gateway)
    ).site
    check_wiring(site)
    return endpoints(site)


@pytest.mark.parametrize("step", ["{address: 10, scale: -1}", "{address: 10, scale: 1.0e-320}"])
def test_a_write_that_can_never_fit_is_refused_by_check(tmp_path, step):
    with pytest.raises(InputError, match=r"limit_kw.write: must carry 60, but then .* does not fit"):
        wire(tmp_path, profile_file(tmp_path, SOUND.replace("{address: 10}", step)))


@pytest.mark.parametrize("payload", ["2026-01-01", "{a: .nan}", "!!binary AAAA", "!!set {a}"])
@pytest.mark.parametrize(
    "place", ["release: {{payload: {}}}", "ask: [{{topic: a, every_seconds: 1, payload: {}}}]"]
)
def test_a_payload_that_is_not_json_is_refused(tmp_path, place, payload):
    path = profile_file(tmp_path, "points: {power_kw: {path: kw}}\n" + place.format(payload))
    with pytest.raises(InputError, match=r"mine.yaml:4: .*payload: .*quotation marks"):
        Profile(path)


ATOMS = st.sampled_from(["0", "1", "-1", "64", "0.5", "1e308", "9" * 30, "x", "many", "gone", "null", "true"])
FORMS = [f"({{}} {sign} {{}})" for sign in ["+", "*", "/", "//", "%", "**", "<<", ">>", "&", "<", "in", "or"]]
FORMS += ["~{}", "{}[{}]", "[{}, {}]", "({} if {} else {})", "sum({})", "min({})", "max({}, {})", "round({})"]
FORMS += ["sqrt({})", "bits({}, {}, {})", "signed({}, {})", "known({})"]
FORMULAS = st.recursive(
    ATOMS, lambda each: st.builds(str.format, st.sampled_from(FORMS), each, each, each), max_leaves=9
)
QUIET = {"deadline": None, "database": None, "derandomize": True, "suppress_health_check": list(HealthCheck)}


@settings(max_examples=100, **QUIET)
@given(FORMULAS | st.text(max_size=12))
def test_any_formula_is_refused_or_has_a_number_or_no_value(text):
    scope = {"x": 3.0, "many": (1.0, 2.0), "gone": None}
    try:
        (formula := parse(text)).check_names(scope)
    except ValueError:
        return
    with suppress(NoValueError):
        assert isinstance(formula.evaluate(scope), int | float)


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        yield from places(value) if isinstance(value, dict | list) else ()


ODD = [
    None,
    True,
    -1,
    0,
    1e308,
    10**400,
    "",
    "x",
    "{x}",
    "{1 / 0}",
    "1 / 0",
    [],
    [[]],
    [None],
    {},
    {"a": None},
]
MUTATED = {"dse-gencomm": "diesel", "sma-sunny-island": "battery", "huawei-sun2000": "battery"}
ORIGINALS = {name: parse_file(bundled_profiles()[name], "profile")[0] for name in MUTATED}


@settings(max_examples=40, **QUIET)
@given(st.sampled_from(list(MUTATED)), st.integers(0, 999), st.sampled_from(ODD))
def test_a_mutated_profile_loads_or_is_refused_by_name(tmp_path, name, where, odd):
    found = list(places(data := copy.deepcopy(ORIGINALS[name])))
    holder, key = found[where % len(found)]
    holder[key] = odd
    (path := tmp_path / "mine.yaml").write_text(json.dumps(data))
    try:
        Profile(path)
        wire(tmp_path, path, MUTATED[name])
    except InputError as error:
        assert re.search(r"(mine|site)\.yaml", str(error))
