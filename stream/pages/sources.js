// How the status page shows one series or fleet. A point is [time, value, raw, reason, kept].

const column = (rows, pick) => rows.map((row, place) => pick(row, place) ?? NaN);
const linkTo = (name) => Object.assign(element("a", "name", name), { href: address.with({ name }) });
const explained = (reason) => (REASONS[reason] ? `${reason}: ${REASONS[reason]}` : reason);

/** Show a card for each description, and draw its chart. A card that is there already stays. */
function showCards(parent, cards) {
  patch(parent, cards.map(({ key, heading, about, summary }) => keyed(key, element(
    "div", "card", element("div", "row", ...heading), about ? remark(about) : "", element("div", "chart"), element("div", "faint", summary),
  ))));
  parent.querySelectorAll(".chart").forEach((host, place) => {
    const { name, times, layers, read } = cards[place];
    Chart.of(host, { name, read }).draw(times, layers);
  });
}

function seriesCard({ name, points, alerts, taken_for }) {
  const mended = (place) => points[place] && !points[place][4];
  const tally = (title, wanted) => {
    const reasons = {};
    for (const [, , , reason, kept] of points) if (reason && kept === wanted) reasons[reason] = (reasons[reason] ?? 0) + 1;
    const listed = Object.entries(reasons).map(([reason, n]) => `${n} ${reason}`).join(", ");
    return listed && `${title}: ${listed}`;
  };
  const faults = [tally("Repaired", false), tally("Kept", true)].filter(Boolean).join(". ");
  const latest = element("span", "figure right", points.length ? rough(points.at(-1)[1], 7) : "");
  return {
    key: `series ${name}`,
    name,
    heading: [element("h3", "", linkTo(name)), ...alerts.map((kind) => badge(kind, "warning")), latest],
    about: taken_for,
    summary: !points.length ? (taken_for ? "" : "Learning its step") : faults || "Nothing to repair",
    times: column(points, (p) => p[0]),
    layers: [
      { colour: "fill", fit: true, values: column(points, (p, i) => ([i - 1, i, i + 1].some(mended) ? p[1] : null)) },
      { colour: "clean", fit: true, values: column(points, (p) => (p[4] ? p[1] : null)) },
      { colour: "raw", dots: true, values: column(points, (p) => (p[4] ? null : p[2])) },
      { colour: "suspect", dots: true, values: column(points, (p) => (p[4] && p[3] ? p[1] : null)) },
    ],
    read(place) {
      const [, value, raw, reason] = points[place];
      return `value ${rough(value, 7)}${reason ? `, raw ${figure(raw)}, ${explained(reason)}` : ""}`;
    },
  };
}

function fleetCard({ name, answers }) {
  const [times, values, low, high] = [0, 1, 2, 3].map((place) => column(answers, (a) => a[place]));
  const [, soc, least, most, quality] = answers.at(-1);
  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  return {
    key: `fleet ${name}`,
    name,
    heading: [element("h3", "", linkTo(name)), badge(quality), element("span", "figure right", percent(soc))],
    summary: `90% interval: ${percent(least)} to ${percent(most)}`,
    times,
    layers: [{ colour: "band", fit: true, low, high }, { colour: "clean", values }],
    read: (place) => `${percent(values[place])}, ${answers[place][4]}`,
  };
}

/** Return a row for each run of points with one reason, the latest first. */
function faultRows(points) {
  const runs = [];
  points.forEach((point, place) => {
    const before = points[place - 1];
    if (!point[3]) return;
    if (before?.[3] === point[3] && before[4] === point[4]) runs.at(-1).push(point);
    else runs.push([point]);
  });
  const range = (run, at, digits) => {
    const known = run.map((point) => point[at]).filter((x) => x !== null);
    const ends = [Math.min(...known), Math.max(...known)].map((x) => (digits ? rough(x, digits) : figure(x)));
    return known.length ? [...new Set(ends)].join(" to ") : "no number";
  };
  return runs.reverse().map((run) => {
    const [time, , , reason, kept] = run[0];
    const outcome = kept && range(run, 1) === range(run, 2) ? "kept it" : `published ${range(run, 1, 7)}`;
    const happened = element("div", "", `Received ${range(run, 2)}, and ${outcome}`, remark(REASONS[reason] ?? ""));
    return keyed(time, tableRow(reason, when(time), plural(run.length, "point"), happened));
  });
}

/** Show what /source.json answered, or that it knows no such name. */
function showOpened(name, { series, fleet, alerts = [], error }) {
  $("opened-name").textContent = error ? `${name}: ${error}` : "Recent history and faults";
  showCards($("opened-charts"), [series && seriesCard(series), fleet?.answers.length && fleetCard(fleet)].filter(Boolean));
  const firing = alerts.map((a) => keyed(a.id, tableRow(badge(a.kind, a.severity), when(secondsOf(a.start)), "firing", a.message)));
  patch($("events"), [...firing, ...faultRows(series?.points ?? [])]);
  $("opened-events").hidden = !$("events").rows.length;
}
