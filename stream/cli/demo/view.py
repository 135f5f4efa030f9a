"""What the demo shows: each series as a strip, and a line for each repair."""

from collections import Counter, defaultdict, deque
from datetime import datetime

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from stream.messages import Estimate, Point
from stream.revisions import resolve

BARS = "▁▂▃▄▅▆▇█"
KEPT = 200
COLOURS = {
    "measured": "green",
    "forecast": "yellow",
    "spline": "cyan",
    "similar_days": "cyan",
    "bert_pin": "magenta",
}
FAULTS = {
    "absent": "no reading",
    "spike": "spike to {raw:g}",
    "stuck": "frozen at {raw:g}",
    "dropout": "dropout to {raw:g}",
    "scale": "unit slip to {raw:g}",
    "sign": "sign flipped to {raw:g}",
    "balance": "out of balance at {raw:g}",
    "edited": "overruled",
    "outage": "supply off",
}


def _strip(values: list[float | None], styles: list[str], span: tuple[float, float]) -> Text:
    strip = Text()
    for value, style in zip(values, styles, strict=True):
        height = (
            0 if value is None else int((value - span[0]) / (span[1] - span[0] or 1) * len(BARS))
        )
        strip.append("·" if value is None else BARS[min(max(height, 0), len(BARS) - 1)], style)
    return strip


class DemoView:
    def __init__(self) -> None:
        self._points: dict[str, dict[datetime, Point]] = defaultdict(dict)
        self._previous: dict[str, Point] = {}
        self._estimates: deque[Estimate] = deque(maxlen=KEPT * 8)
        self.truth: dict[datetime, float] = {}
        self.counts: Counter[str] = Counter()

    def add_point(self, point: Point) -> Text | None:
        """Take in a point. Return a line to print if it begins a repair."""
        known = self._points[point.series]
        resolve(known, point.ts, point)
        if len(known) > KEPT:
            del known[min(known)]
        self.counts[point.method or "missing"] += 1
        previous, self._previous[point.series] = self._previous.get(point.series), point
        if point.method in (None, "measured") or (
            previous and previous.method == point.method and previous.ts < point.ts
        ):
            return None
        fault = FAULTS.get(point.reason or "", "garbage").format(raw=point.raw or 0)
        line = Text(f"{point.ts:%a %H:%M}  {point.series}  {fault:<26} → {point.value:6.1f}  ")
        return line.append(f"{point.quality}, {point.method}", COLOURS[point.method or ""])

    def add_estimate(self, estimate: Estimate) -> None:
        self._estimates.append(estimate)
        self.counts["soc"] += 1
        if len(self.truth) > KEPT * 8:
            self.truth = {ts: soc for ts, soc in self.truth.items() if ts >= estimate.ts}

    def fleet_line(self) -> str:
        if not self._estimates:
            return "waiting for ticks"
        last = self._estimates[-1]
        truth = f", true {self.truth[last.ts]:.3f}" if last.ts in self.truth else ""
        interval = f"{last.low:.3f} to {last.high:.3f}"
        return f"state of charge {last.soc:.3f} ({interval}){truth}: {last.quality}"

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = min(max(options.max_width - 19, 10), KEPT)
        yield Text()
        for series, known in sorted(self._points.items()):
            points = [known[ts] for ts in sorted(known)][-width:]
            values = [point.value for point in points if point.value is not None] or [0.0]
            span = min(values), max(values)
            raw = _strip(
                [p.raw for p in points],
                ["red" if p.reason else "bright_black" for p in points],
                span,
            )
            clean = _strip(
                [p.value for p in points],
                [COLOURS.get(p.method or "", "red") for p in points],
                span,
            )
            yield Text.assemble((f"{series:<11}", "bold"), "raw    ", raw)
            yield Text.assemble(" " * 11, "clean  ", clean)
        if self._estimates:
            yield Text.assemble((f"{self._estimates[-1].fleet:<11}", "bold"), self.fleet_line())
        legend = {
            "fault": "red",
            "measured": "green",
            "forecast": "yellow",
            "first fill": "cyan",
            "BERT-PIN": "magenta",
        }
        yield Text.assemble(" " * 11, *((f"■ {name}  ", colour) for name, colour in legend.items()))
