"""The commands that make and check a site's files."""

from pathlib import Path
from typing import Annotated

from plant.errors import InputError
from plant.files import check_output_folder, refuse_overwriting, write_files
from skerry import terminal
from skerry.commands.options import AsJson, Changes, SiteArgument, argument, option

Keys = Annotated[
    list[str] | None,
    option(
        "--set KEY=VALUE",
        "A key as it would stand beside `file` in the site file, as in date_order=dmy. May be repeated.",
    ),
]
Live = Annotated[
    bool, option("--live", "Read every device's points instead of the series, and write nothing.")
]


def generate(
    survey: Annotated[Path, argument("SURVEY", "The survey file.")],
    out: Annotated[Path, option("--out FILE", "The CSV file to write.")],
    changes: Changes = None,
) -> None:
    """Generate a synthetic year from monthly sunshine and wind, and a list of appliances.

    Example: skerry generate island/survey.yaml --out island/synthetic-year.csv
    """
    from plant.synthetic import generate_year

    check_output_folder(out.parent)
    refuse_overwriting([survey], out.parent, [out.name])
    text = generate_year(survey, changes or ())
    write_files(out.parent, {out.name: text})
    header, *rows = text.splitlines()
    print(f"Wrote {len(rows):,} synthetic hours to {out}, with columns {header}")


def inspect(
    file: Annotated[Path, argument("FILE", "A load, weather or price file.")],
    as_json: AsJson = False,
    keys: Keys = None,
) -> None:
    """Show how a data file is understood.

    Example: skerry inspect logger.csv --set date_order=dmy
    """
    from plant.config.fields import Source
    from plant.config.yaml_file import from_changes
    from plant.readers.describe import describe

    found = describe(from_changes(Source, {"file": str(file)}, keys or ()))
    if as_json:
        terminal.show_json(found)
        return
    facts = [
        ("Format", found["format"] + (", a typical year" if found["typical_year"] else "")),
        ("Rows", f"{found['rows']:,}, in steps of {found['step_minutes']:g} minutes"),
        ("Span", f"{found['from']} to {found['to']}"),
        ("Clock", found["clock"]),
    ]
    if found["rated_kw"]:
        facts.append(("Plant", f"{found['rated_kw']:g} kW"))
    if found["missing_steps"]:
        longest = f"the longest is {found['longest_gap_hours']:g} h"
        facts.append(("Gaps", f"{found['missing_steps']:,} steps; {longest}"))
    headers = ("Column", "Unit", "Mean", "Least", "Most", "Missing", "Outliers")
    rows = [
        (
            *map(terminal.printable, (name, column["unit"] or "")),
            *("" if column[key] is None else f"{column[key]:,.6g}" for key in ("mean", "min", "max")),
            *(f"{column[key]:,}" for key in ("missing", "outliers")),
        )
        for name, column in found["columns"].items()
    ]
    terminal.show(
        terminal.facts(facts), terminal.table(headers, rows, left=2), terminal.lines(found["notes"], "note: ")
    )


def profiles(
    name: Annotated[str | None, argument("[NAME]", "A bundled profile, or a .yaml file.")] = None,
    as_yaml: Annotated[
        bool, option("--yaml", "Print the profile's own file, to start another from.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the bundled device profiles, or show one.

    Example: skerry profiles victron-gx
    """
    from plant.config.profiles.profile import SUNSPEC, bundled_profiles
    from plant.files import read_text
    from skerry.commands import profile_view

    if as_yaml:
        if name is None or as_json:
            raise InputError(
                "--yaml: needs a NAME, and no --json, as in `skerry profiles dse-gencomm --yaml`"
            )
        if name == SUNSPEC:
            raise InputError("--yaml: sunspec has no file, since such a device describes itself")
        print(read_text(profile_view.path_of(name)), end="")
    elif name is None:
        every = [profile_view.facts(each) for each in sorted([SUNSPEC, *bundled_profiles()])]
        if as_json:
            terminal.show_json({"format": 1, "profiles": every})
        else:
            profile_view.show_list(every)
    elif as_json:
        terminal.show_json({"format": 1} | profile_view.facts(name))
    else:
        profile_view.show_one(profile_view.facts(name))


def check(site: SiteArgument, changes: Changes = None, live: Live = False, as_json: AsJson = False) -> None:
    """Validate a site file and its series.

    Example: skerry check site.yaml --live
    """
    from plant.inputs.site_file import read_site

    if live and as_json:
        raise InputError("--json: is not for --live, whose exit status says whether every point was read")
    checked = read_site(site, changes or ()).site
    if live:  # on the gateway, where the study's series need not be
        from skerry.commands.check_live import check_live

        check_live(checked)
    else:
        from skerry.commands.check_site import check_site

        check_site(checked, as_json)


def schema() -> None:
    """Print the site file's JSON Schema, for an editor to complete and check keys.

    Example: skerry schema > site.schema.json
    """
    from skerry.schema_docs import site_schema

    terminal.show_json(site_schema())
