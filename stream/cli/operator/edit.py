from argparse import Namespace
from contextlib import closing
from typing import get_args

from stream.cli.common import Commands, add_broker, add_command, login_name, moment, number, say
from stream.configuration import load_settings
from stream.errors import InputError
from stream.messages import AUDIT, EDITS, Action, Audit, Edit
from stream.settings import Settings
from stream.timestamps import to_datetime

WAIT_SECONDS = 5


def register(commands: Commands) -> None:
    parser = add_command(commands, "edit", edit)
    parser.add_argument("series", metavar="SERIES")
    parser.add_argument(
        "action", metavar="ACTION", choices=get_args(Action), help=", ".join(get_args(Action))
    )
    parser.add_argument(
        "--start",
        type=moment,
        required=True,
        metavar="T",
        help="the first time: ISO 8601, UTC if it has no offset",
    )
    parser.add_argument(
        "--end", type=moment, metavar="T", help="the first time left out (default one reading)"
    )
    parser.add_argument(
        "--value", type=number(float, -1e15, 1e15), metavar="V", help="for `set`, `total`"
    )
    wide = parser.add_mutually_exclusive_group().add_argument
    wide("--match", action="store_true", help="SERIES is a pattern, such as 'meter-*'")
    wide("--under", action="store_true", help="it is for every series below the parent SERIES")
    parser.add_argument("--note", metavar="TEXT", help="why, for the audit trail")
    parser.add_argument("--by", metavar="NAME", help="who says so (default your login)")
    parser.add_argument(
        "--wait",
        type=number(float, 0),
        default=WAIT_SECONDS,
        metavar="S",
        help=f"how long to wait for the outcome (default {WAIT_SECONDS})",
    )
    add_broker(parser)


def edit(arguments: Namespace) -> None:
    """Overrule the cleaner on a stretch of a series.

    keep: the readings were real. reject: they were wrong. outage: supply was off. set: they take
    --value. accept: it stands as published. blank: estimate nothing. total: its energy is --value.
    undo: earlier edits no longer apply. reset: forget what was learnt before --start.
    """
    from stream.kafka.edits import warn_if_unknown
    from stream.kafka.outcomes import send_and_wait

    settings = load_settings(arguments.config, broker=arguments.broker, prefix=arguments.prefix)
    sent, outcomes = _edit_of(arguments), []
    for audit in send_and_wait(settings, sent, getattr(arguments, "wait", WAIT_SECONDS)):
        if audit.remembered_from and settings.sink_url:
            audit = _apply_from_raw(settings, settings.sink_url, audit)
        outcomes.append(audit)
        if audit.outcome == "applied":
            say(_sentence(audit))
    if refused := [each for each in outcomes if each.outcome == "refused"]:
        others = f" It was refused for {len(refused) - 1:,} more." if refused[1:] else ""
        raise InputError(f"{refused[0].edit.refusal(refused[0].cause or '')}.{others}")
    if not outcomes:
        say(
            f"Sent to {settings.topic(EDITS)}. No outcome has come yet: "
            f"{settings.topic(AUDIT)} will have it."
        )
        if sent.series and (warning := warn_if_unknown(settings, sent.series)):
            say(warning)


def _edit_of(arguments: Namespace) -> Edit:
    start, end = to_datetime(arguments.start), arguments.end and to_datetime(arguments.end)
    by, name = arguments.by or login_name(), arguments.series
    match, under = (name if getattr(arguments, flag, None) else None for flag in ("match", "under"))
    said = arguments.action, start, end, arguments.value, by, arguments.note
    try:
        return Edit("" if match or under else name, *said, match=match, under=under)
    except InputError as error:
        raise InputError(f"This edit cannot be applied: {error}.") from None


def _apply_from_raw(settings: Settings, url: str, audit: Audit) -> Audit:
    from stream.database.direct import Database
    from stream.database.from_raw import apply_from_raw
    from stream.files.tables.assets import load_assets
    from stream.kafka.outcomes import publish

    with closing(Database(url, settings.sink_schema)) as database:
        publish(settings, out := apply_from_raw(database, settings, load_assets(settings), audit))
    return out.audits[0]


def _sentence(audit: Audit) -> str:
    before, after, parts = (
        audit.energy_before,
        audit.energy_after,
        [f'Applied to "{audit.series}".'],
    )
    if before is not None and after is not None:
        parts.append(f"The energy of its stretch was {before:.7g}, and is {after:.7g}.")
    return " ".join(parts + [f"But {audit.cause}."] * bool(audit.cause))
