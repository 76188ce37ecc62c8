from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError, SkerryError
from skerry import terminal
from skerry.commands.options import AsJson, Changes, SiteArgument

CONTEXT = {"ignore_unknown_options": True}  # or a power of -5 would be taken for an option
MAX_WAIT_S = 600

ActionWords = Annotated[
    list[str],
    typer.Argument(
        metavar="ACTION",
        help="mode auto|shadow|manual|stop; override DEVICE KW|off|auto; announce outage|storm FROM UNTIL; "
        "announce none; reset; or replan.",
        show_default=False,
    ),
]
OverrideMinutes = Annotated[
    float | None, typer.Option("--minutes", metavar="N", help="How long an override lasts. By default, 60.")
]
AtOnce = Annotated[
    bool, typer.Option("--now", help="Stop a generator or a fuel cell at once, whatever it carries.")
]
BrokerUser = Annotated[
    str | None,
    typer.Option(
        "--user", metavar="NAME", envvar="SKERRY_COMMAND_USER", help="Log in to the broker as this user."
    ),
]
PasswordFile = Annotated[
    Path | None,
    typer.Option(
        "--password-file",
        metavar="FILE",
        help="Holds that user's password. By default it is in the variable SKERRY_COMMAND_PASSWORD.",
    ),
]
WaitSeconds = Annotated[
    float | None,
    typer.Option(
        "--wait", metavar="SECONDS", help="How long the gateway has to answer. By default, 10 and two polls."
    ),
]


def command(
    site: SiteArgument,
    words: ActionWords,
    minutes: OverrideMinutes = None,
    at_once: AtOnce = False,
    user: BrokerUser = None,
    password_file: PasswordFile = None,
    wait_s: WaitSeconds = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Send a command to a running gateway, and wait for its answer.

    Example: skerry command site.yaml override diesel 8 --minutes 30
    """
    from controller.service.scada.sender import CommandSender
    from plant.inputs.site_file import read_site
    from skerry.commands.operate import command_login, command_words

    command_words.refuse_options([str(site), *words])
    if wait_s is not None and not 0 < wait_s <= MAX_WAIT_S:
        raise InputError(f"--wait: must be above 0, and at most {MAX_WAIT_S} seconds")
    checked = read_site(site, changes or ()).site
    gateway, mqtt = command_login.connection(checked, user, password_file)
    wish = command_words.understand(checked, words, minutes, at_once)
    sender = CommandSender(gateway, mqtt, wait_s or 10 + 2 * gateway.poll_seconds)
    try:
        with closing(mqtt):
            now = sender.find_gateway()
            answer = sender.send(wish.action(now), now)
    except SkerryError as error:
        if as_json:
            terminal.show_json({"id": sender.id, "ok": False, "reason": str(error)})
        raise
    reason = terminal.printable(answer["reason"])
    if as_json:
        terminal.show_json(answer)
    elif answer["ok"]:
        print(f"Done: {reason}.")
    if not answer["ok"]:
        raise SkerryError(f"the gateway refused: {reason}{command_words.remedy(reason)}")
