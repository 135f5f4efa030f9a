from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from datetime import date, datetime
from itertools import chain, groupby
from operator import attrgetter
from typing import TYPE_CHECKING

import msgspec

from stream.cli.common import (
    Commands,
    add_assets,
    add_broker,
    add_command,
    add_input,
    opened,
    progress,
    say,
)
from stream.cli.witnesses import assets_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.signals.settings import with_signals
from stream.files.tables.ticks import holds_ticks
from stream.messages import CLEAN, DAILY, EDITS, HISTORY, VERDICTS, Daily, Point, encode, point_json
from stream.output import Output
from stream.settings import Settings

if TYPE_CHECKING:
    from stream.output import Refusal


def register(commands: Commands) -> None:
    parser = add_command(commands, "backfill", backfill)
    add_input(parser, "readings")
    add_broker(parser)
    add_assets(parser)


def backfill(arguments: Namespace) -> None:
    """Clean and publish history of any age, and let its live series learn from it.

    Give it the daemon's settings. It replaces no measurement, and raises no alert.
    """
    from stream.cleaning.backfilling import Backfill
    from stream.cleaning.cleaner import Cleaner
    from stream.cleaning.offline import clean_series
    from stream.files.lazy_inpainter import LazyInpainter
    from stream.files.spool import Spool
    from stream.kafka.edits import backfill_json, read_edits
    from stream.kafka.sender import Sender
    from stream.kafka.topics import create_topics
    from stream.relations.addressing import addressed
    from stream.relations.regrouping import Regrouping
    from stream.relations.verdicts import About

    settings = load_settings(
        arguments.config,
        broker=arguments.broker,
        prefix=arguments.prefix,
        assets=getattr(arguments, "assets", None),
    )
    model, topic = LazyInpainter(settings), settings.topic
    counts: Counter[str] = Counter()
    refusals: list[Refusal] = []
    with ExitStack() as stack:
        with opened(arguments) as table:
            if holds_ticks(table):
                raise InputError(f"{arguments.file} holds a fleet's ticks, which have no history.")
            spool = stack.enter_context(Spool(table))
        create_topics(settings, list(map(topic, (CLEAN, DAILY, EDITS, HISTORY))))
        edits, sender = read_edits(settings), stack.enter_context(Sender(settings))
        show = stack.enter_context(progress("Cleaning"))
        related = Regrouping(settings, assets := assets_for(settings, table, spool.names))
        edits = addressed(edits, lambda: spool.names, assets)
        for name, points, days in _published(settings, spool.names):
            own = with_signals(assets.over(settings, name), table.signals, only=name)
            cleaner = Cleaner(name, own.for_series(name))
            merge = Backfill(points, days, leaves_room=bool(related.group_of(name)))
            cleaner.vouch_until(merge.reached)
            for out in clean_series(name, spool.rows(name), own, model, cleaner, edits):
                new = Output([*merge.points(out.points)], days=[*merge.days(out.days)])
                for point in new.points:
                    sender.send(topic(CLEAN), name, point_json(point))
                for day in new.days:
                    sender.send(topic(DAILY), name, encode(day))
                about = {name: About.of(cleaner.describe(), cleaner.settings)}
                for group, report in related.messages(new, about.get):
                    sender.send(topic(VERDICTS), group.decode(), report)
                refusals += out.refusals
                show(min((counts + merge.counts).total(), spool.count), spool.count)
            sender.flush()  # what the live series then publishes must come after
            sender.send(
                topic(HISTORY), name, backfill_json(name, cleaner.snapshot(), merge.revision)
            )
            counts += merge.counts
    say(
        f"Read {spool.count:,} readings of {len(spool.names):,} series, and published "
        f"{counts['published']:,} points to {topic(CLEAN)}."
    )
    if counts["handed over"]:
        say(f"{counts['handed over']:,} readings are recent, and the daemon will publish them.")
    if counts["known"]:
        say(f"{counts['known']:,} more points were there already.")
    if refusals:
        say(f"Refused {len(refusals):,} readings. For example, {refusals[0].describe()}.")


def _published(
    settings: Settings, names: Collection[str]
) -> Iterator[tuple[str, dict[datetime, Point], dict[date, Daily]]]:
    """Yield each name with its winning points and days on the topics, a series at a time."""
    from stream.files.sorted_winners import SortedWinners
    from stream.kafka.listener import Listener

    left, clean = set(names), settings.topic(CLEAN)
    days: dict[str, dict[date, Daily]] = defaultdict(dict)
    to_point, to_day = msgspec.json.Decoder(Point).decode, msgspec.json.Decoder(Daily).decode
    with SortedWinners() as winners:
        with Listener(settings, [clean, settings.topic(DAILY)], from_start=True) as listener:
            for batch in listener.backlog():
                points = []
                for topic, message in batch:
                    with suppress(ValueError):  # someone else's
                        if topic == clean:
                            points.append((to_point(message), message))
                        elif (day := to_day(message)).series in left:
                            known = days[day.series].get(day.date, day)
                            days[day.series][day.date] = max(known, day, key=attrgetter("revision"))
                winners.add(pair for pair in points if pair[0].series in left)
        for name, own in groupby(chain.from_iterable(winners.blocks()), attrgetter("series")):
            left.remove(name)
            yield name, {point.ts: point for point in own}, days[name]
    yield from ((name, {}, days[name]) for name in names if name in left)
