import math
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import chain, groupby
from operator import attrgetter

import msgspec

from stream.cli.common import (
    Commands,
    add_assets,
    add_broker,
    add_command,
    add_output,
    listed,
    moment,
    progress,
    say,
)
from stream.cli.witnesses import add_every
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.output import check_writable, table_file, write_rows
from stream.files.tables.assets import load_assets
from stream.messages import CLEAN, DAILY, Daily, Point
from stream.revisions import standing
from stream.settings import Settings

_decode = msgspec.json.Decoder(Point).decode


def register(commands: Commands) -> None:
    parser = add_command(commands, "export", export)
    add_broker(parser)
    add_output(parser)
    parser.add_argument(
        "--series",
        action="append",
        metavar="PATTERN",
        help="a name, or a pattern such as 'feeder-*'; may be repeated (default all)",
    )
    parser.add_argument(
        "--start",
        type=moment,
        metavar="T",
        help="the first time: ISO 8601, UTC if it has no offset",
    )
    parser.add_argument("--end", type=moment, metavar="T", help="the first time that is left out")
    parser.add_argument(
        "--candidates",
        type=int,
        metavar="K",
        help="add the top K curves, where they were published",
    )
    parser.add_argument(
        "--explain", action="store_true", help="add `expected`, `evidence` and `basis`"
    )
    add_every(parser)
    add_assets(parser)


def export(arguments: Namespace) -> None:
    """Write the winning revisions on load.clean to a file."""
    from stream.files import results
    from stream.files.sorted_winners import SortedWinners
    from stream.kafka.listener import Listener

    settings = load_settings(
        arguments.config,
        broker=arguments.broker,
        prefix=arguments.prefix,
        candidates=arguments.candidates,
        assets=getattr(arguments, "assets", None),
    )
    every = getattr(arguments, "every", None)
    coarsen = _coarsener(settings, every) if every else iter
    choice, topic = _Choice(arguments), settings.topic(CLEAN)
    check_writable(arguments.output)
    qualities: Counter[str] = Counter()
    names: set[str] = set()
    with SortedWinners() as winners:
        # All of it is read, since nothing ties a point's time to its place on the topic.
        with Listener(settings, [topic], from_start=True) as listener, progress("Reading") as show:
            for batch in listener.backlog(report=show):
                winners.add(choice.among(value for _, value in batch))
        with table_file(arguments.output) as file:
            write_rows(file, [results.point_header(settings.candidates, arguments.explain)])
            for points in coarsen(map(standing, winners.blocks())):
                results.append_points(file, points, settings.candidates, arguments.explain)
                qualities.update(map(attrgetter("quality"), points))
                names.update(map(attrgetter("series"), points))
    if names:
        say(
            f"Wrote {qualities.total():,} points of {len(names):,} series to {arguments.output}: "
            f"{listed(qualities)}."
        )
    else:
        say(f"Wrote no points to {arguments.output}: {choice.why_none(topic)}.")
    if choice.foreign:
        say(
            f"Left out {choice.foreign:,} messages that are no points. For example: {choice.fault}."
        )


def _coarsener(
    settings: Settings, every: int
) -> Callable[[Iterable[list[Point]]], Iterator[list[Point]]]:
    """A series' latest day says what kind of signal it was taken for."""
    from stream.cleaning.signals.kinds import declared_kind
    from stream.files.settlement import Settlement
    from stream.kafka.listener import Listener

    settlement, assets, kinds = Settlement(every), load_assets(settings), {}
    with Listener(settings, [settings.topic(DAILY)], from_start=True) as listener:
        for _, message in chain.from_iterable(listener.backlog()):
            with suppress(ValueError, TypeError):  # someone else's
                day = msgspec.json.decode(message, type=Daily)
                kinds[day.series] = day.kind

    def coarsen(blocks: Iterable[list[Point]]) -> Iterator[list[Point]]:
        for name, points in groupby(chain.from_iterable(blocks), attrgetter("series")):
            own = assets.settings_of(name, settings.for_series(name))
            yield settlement.take(list(points), own, kinds.get(name) or declared_kind(own))

    return coarsen


class _Choice:
    """Picks the points that the flags ask for."""

    def __init__(self, arguments: Namespace) -> None:
        self._patterns: list[str] = arguments.series or ["*"]
        self._start = -math.inf if arguments.start is None else arguments.start
        self._end = math.inf if arguments.end is None else arguments.end
        if self._end <= self._start:
            raise InputError("--end must be after --start.")
        self._is_wanted: dict[str, bool] = {}
        self.foreign, self.fault = 0, ""

    def among(self, messages: Iterable[bytes]) -> Iterator[tuple[Point, bytes]]:
        for message in filter(None, messages):
            try:
                point = _decode(message)
            except ValueError as error:
                self.foreign, self.fault = self.foreign + 1, self.fault or str(error)[:200]
                continue
            if (is_wanted := self._is_wanted.get(name := point.series)) is None:
                is_wanted = any(name == each or fnmatchcase(name, each) for each in self._patterns)
                self._is_wanted[name] = is_wanted
            if is_wanted and self._start <= point.ts.timestamp() < self._end:
                yield point, message

    def why_none(self, topic: str) -> str:
        if not self._is_wanted:
            return f"{topic} has none"
        if any(self._is_wanted.values()):
            return "none lies between --start and --end"
        count, example = len(self._is_wanted), min(self._is_wanted)
        return f'--series fits none of the {count:,} series on {topic}, such as "{example}"'
