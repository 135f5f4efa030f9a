// The overview of all series and fleets.

const percent = (share) => `${Math.floor(1000 * share + 1e-9) / 10}%`;

function showDay(day) {
  $("day-title").textContent = !day ? "Yesterday" : `${day.is_yesterday ? "Yesterday" : "The last whole day"}, ${day.date}`;
  if (!day) return patch($("day"), [element("p", "faint", "No day has ended yet.")]);
  const all = Object.values(day.points).reduce((sum, each) => sum + each);
  const tile = (number, words) => element("div", "", element("div", "figure", number), element("div", "faint", words));
  patch($("day"), [
    tile(`${count(day.series)} of ${count(day.expected)}`, "series have ended the day"),
    tile(percent(all ? (day.points.good + day.points.suspect) / all : 0), "of their points were measured"),
    tile(count(day.all_good), "series are good throughout"),
    ...["suspect", "provisional", "estimated", "missing"].map((quality) => tile(count(day.points[quality]), quality)),
  ]);
}

async function showOverview() {
  const { now, day, worst, imbalances, fleets } = await ask("overview");
  await unpressed();
  showDay(day);
  const casesLink = (search) => Object.assign(element("a", "name", search), { href: `#${new URLSearchParams({ search })}` });
  fill("worst", worst.map((each) => keyed(each.series, tableRow(casesLink(each.series), count(each.cases), `${rough(each.doubt, 3)} ${each.unit}`))));
  const start = day && secondsOf(day.date);
  fill("least", (day?.least ?? []).map((each) => keyed(each.series, tableRow(seriesLink(each.series, start, start + 86400), `${each.measured} of ${each.points}`))));
  fill("imbalances", imbalances.map((each) => record({
    Kind: badge(each.kind, each.state === "firing" ? "critical" : "warning"),
    Source: seriesLink(each.source, each.start, each.end ?? each.start),
    From: stretchText(each.start, each.end),
    "What happened": element("span", "name", each.message),
  })));
  fill("fleets", fleets.map((each) => record({
    Fleet: element("span", "name", each.fleet),
    "State of charge": element("b", "", percent(each.soc)),
    "90% interval": `${percent(each.low)} to ${percent(each.high)}`,
    Quality: badge(each.quality),
    Age: [
      each.ts > now ? `${duration(Math.round(each.ts - now))} ahead ` : `${duration(Math.round(now - each.ts))} `,
      (each.valid_until ?? each.ts + 30) < now ? badge("too old to steer by", "critical") : "",
    ],
  })));
}
