import pytest

from plant.errors import InputError
from plant.inputs.site_file import read_site
from plant.wiring.point_limits import check_wiring
from tests.servers import island_gateway
from tests.support import ADLC, ISLAND, RTP, write_site


@pytest.fixture
def site(tmp_path):
    contracts = {"adlc": ADLC, "rtp": RTP}
    return write_site(tmp_path, ISLAND, demand_response=contracts, gateway=island_gateway(1502, 1883))


def refusal(site, *changes):
    with pytest.raises(InputError) as caught:
        check_wiring(read_site(site, changes).site)
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("assets.battery.charge_efficiency=1.05", "is impossible; it must be above 0 and at most 1"),
        ("assets.battery.charge_efficiency=0", "is impossible"),
        ("assets.battery.charge_efficiency=95", "looks like a percentage; write the fraction 0.95"),
        ("assets.battery.soc_min=20%", "write the fraction 0.2"),
        ("assets.battery.soc_min=0.95", "must be below soc_max, which is 0.9"),
        ("assets.battery.unit_kwh=-1", "is -1; it must be above 0"),
        ("assets.battery.unit_kwh=.nan", "must be a finite number"),
        ("assets.battery.unit_kwh=1e30", "is too large"),
        ("assets.battery.unit_kwh=24 kWh", "a plain number"),
        ("assets.battery.unit_kwh=null", "is missing"),
        ("assets.battery.units=true", "true is not a number"),
        ("assets.battery.units=2.5", "must be a whole number"),
        ("assets.battery.units=[1, 2]", "write a whole number, or {min: 0, max: 10}"),
        ("assets.battery.units={min: 1, max: 2}", "is a range, but operating needs the installed number"),
        ("assets.battery.soc_minimum=0.1", "unknown key; did you mean 'soc_min'?"),
        ("assets.battery.type=batery", "did you mean 'battery'?"),
        ("assets.battery.type=null", "is missing"),
        ("assets.electrolyser.h2_kg_per_kwh=30.42", "more hydrogen than the electricity can make"),
        ("assets.electrolyser.h2_kg_per_kwh=0.0941", "if it is Nm³ per kWh, write 0.008458"),
        ("assets.electrolyser.h2_kg_per_kwh=55.8", "if it is kWh per kg, write 0.01792"),
        ("assets.fuel_cell.kwh_per_kg=130", "a hydrogen loop could gain energy"),
        ("assets.tank.sale.above_fill=0.99", "is never reached"),
        ("assets.pv.derating=0.9", "has no effect on a series"),
        ("assets.load={type: pv, units: 1, unit_kw: 1}", "clashes"),
        ("assets.a/b={type: pv, units: 1, unit_kw: 1}", "cannot be a name"),
        ("location.timezone=asia/dhaka", "did you mean 'Asia/Dhaka'?"),
        ("location.latitude=91", "at most 90"),
        ("control.step_minutes=20", "must be 15, 30 or 60"),
        ("format=2", "this release of Skerry reads 'format: 1'"),
        ("economics.discount_rate=3", "write the fraction 0.03"),
        ("demand_response.adlc.groups={a: {share: 0.7}, b: {share: 0.7}}", "add up to 1.4"),
        ("demand_response.rtp.flat_price=0.9", "from min_price to max_price"),
        ("gateway.devices.batery={mqtt: {topic: a}, points: {soc: {}}}", "did you mean 'battery'?"),
        ("gateway.devices.battery.points.soc=null", "is missing"),
        ("gateway.devices.battery.points.power_kw.address=0", "register 0 is already battery.soc"),
        ("gateway.devices.tank=null", "the load and each installed asset need one"),
        ("gateway.devices.electrolyser.points.setpoint_kw={address: 9}", "must carry -20 to 0"),
        ("gateway.devices.fuel_cell.points.setpoint_kw.safe=50", "must lie from 0 to 8"),
        ("gateway.mqtt=null", "is missing"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_remedy(site, change, message):
    text = refusal(site, change)
    assert text.startswith(str(site))
    assert f" {change.partition('=')[0]}: " in text
    assert message in text


def test_a_fault_names_its_line(site):
    lines = site.read_text().replace("soc_min: 0.2", "soc_min: 20").splitlines()
    site.write_text("\n".join(lines))
    assert f"site.yaml:{lines.index('    soc_min: 20') + 1}: assets.battery.soc_min" in refusal(site)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a site file"),
        ("format: 1\nformat: 1", ":2: is not valid YAML: found duplicate key"),
        ("a:\n\tb: 1", "indent with spaces"),
        ("a: [1", "is not valid YAML"),
        ("a: !!python/object:os.system x", "is not valid YAML"),
        ("a: &a [*a]", "nested more than 20 deep"),
        ("a: 2025-13-45", "is not valid YAML"),
    ],
)
def test_broken_yaml(site, text, message):
    site.write_text(text)
    assert message in refusal(site)


def test_a_fuel_cell_needs_a_tank(site):
    assert "add a hydrogen_tank" in refusal(site, "assets.tank=null")


def test_yaml_traps_are_read_as_meant(site):
    site.write_text(site.read_text().replace("north:", "no:").replace("address: 10", "address: 010"))
    read = read_site(site).site
    assert "no" in read.adlc.groups
    assert read.gateway.devices["pv"].points["limit_kw"].address == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(site, encoding):
    clean = read_site(site).data
    site.write_bytes(site.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_site(site).data == clean


def test_a_sized_file_still_finds_its_series(site, tmp_path_factory):
    for folder in (site.parent / "sized", tmp_path_factory.mktemp("elsewhere")):
        folder.mkdir(exist_ok=True)
        (folder / "site.yaml").write_text(read_site(site).installed({"pv": 3}, folder))
        sized = read_site(folder / "site.yaml").site
        assert sized.assets["pv"].units == 3
        assert sized.load.series.file.samefile(site.parent / "series.csv")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"# Île de Sein, it's windy\n{text}".encode("cp1252"),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.replace("format: 1", "format: '1'").encode(),
    ],
)
def test_saved_or_pasted_another_way(site, save):
    clean = read_site(site).site
    site.write_bytes(save(site.read_text()))
    assert read_site(site).site == clean


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{? [{f'*a{n}, ' * 30}] : 1}}\n" for n in range(8)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("format: 1\nname: 'Île # 2'".encode("cp1252"), ":2: is not UTF-8"),
        (b"```yaml\nformat: 1\n```", "remove the ``` lines"),
        (b"a: " + b"[" * 100_000, "nested more than 20 deep"),
        (LAUGHS.encode(), "aliases make more than"),
        (b"a: 1\n" * 200_000, "larger than 0.5 MB"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_trusted_is_refused(site, content, message):
    site.write_bytes(content)
    assert message in refusal(site)
