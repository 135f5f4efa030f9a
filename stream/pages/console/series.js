// The charts of the series that is shown, and of its relatives.

const ZOOMS = { Case: null, Day: 1, Week: 7, Month: 31, Year: 366 };
const askCharts = latestOnly();
/** `marked` is the case's stretch, and `picked` one that was chosen on the chart. */
const shown = { series: "", relatives: null, from: -Infinity, to: Infinity, marked: null, picked: null, about: null };

/** Return what `Chart` needs, from points or, where there are too many, from columns of them. */
function drawingOf({ points, columns, kind }) {
  if (columns) {
    const both = (first, second) => columns.flatMap((column) => [column[first], column[second]]);
    const read = (place) => {
      const [first, last, least, most, , , , , all, doubtful] = columns[place >> 1];
      return `${plural(all, "point")} in ${duration(last - first)}, from ${spanOf([least, most])}; ${count(doubtful)} with a reason. Zoom in for each.`;
    };
    const layers = [
      { colour: "band", low: both(4, 4), high: both(5, 5) },
      { colour: "clean", fit: true, width: 1, values: both(2, 3) },
      { colour: "fill", dots: true, values: both(2, 3).map((value, place) => (columns[place >> 1][10] ? value : null)) },
      { colour: "raw", dots: true, values: kind === "register" ? [] : both(6, 7) },
    ];
    return { times: both(0, 1), layers, read, chances: [] };
  }
  const isEstimated = (place) => points[place] && points[place].method !== "measured";
  const isAdvance = kind === "register" && points.some((p) => p.method === "measured" && p.raw !== p.value);
  const chances = points.find((point) => point.candidates)?.candidates.map((each) => each.probability) ?? [];
  const layers = [
    { colour: "band", low: points.map((p) => p.low), high: points.map((p) => p.high) },
    ...chances.map((_, rank) => ({ colour: "ink", width: 1, dash: DASHES[rank % 3], values: points.map((p) => p.candidates?.[rank]?.value) })),
    { colour: "fill", fit: true, values: points.map((p, at) => ([at - 1, at, at + 1].some(isEstimated) ? p.value : null)) },
    { colour: "clean", fit: true, values: points.map((p, at) => (isEstimated(at) ? null : p.value)) },
    { colour: "suspect", dots: true, values: points.map((p) => (p.quality === "suspect" ? p.value : null)) },
    { colour: "raw", dots: true, values: points.map((p, at) => (isEstimated(at) && !isAdvance ? p.raw : null)) },
  ];
  const read = (place) => {
    const { value, raw, low, high, quality, method, reason, basis } = points[place];
    const numbers = [`value ${figure(value)}`, `raw ${figure(raw)}`, low !== null && `expected ${spanOf([low, high])}`];
    return [...numbers, quality, method, basis && `by ${basis}`, reason && `${reason}: ${REASONS[reason] ?? ""}`].filter(Boolean).join(", ");
  };
  return { times: points.map((point) => secondsOf(point.ts)), layers, read, chances };
}

function drawChart(host, data, options) {
  const { times, layers, read, chances } = drawingOf(data);
  const shaded = (shown.picked ?? shown.marked)?.map((ts) => ts - data.step / 2);
  Chart.of(host, { name: data.series, read, zoom: reporting(zoomTo), ...options }).draw(times, layers, shown.from, shown.to, shaded);
  return chances;
}

function drawMain() {
  const chances = drawChart($("chart"), shown.about, { pick: session.may_edit ? pick : undefined, isPicking: $("picking").checked });
  const listed = chances.map((chance, rank) => `${["╌╌", "┈┈", "╌·"][rank % 3]} ${Math.round(100 * chance)}%`);
  $("candidates").textContent = chances.length ? `BERT-PIN's candidates: ${listed.join("  ")}` : "";
  showTarget();
}

function pick(first, last) {
  shown.picked = [first, last + shown.about.step];
  drawMain();
}

async function showCharts() {
  const { series, from, to } = shown;
  const room = (to - from) / 20;
  const within = Number.isFinite(room) ? { start: iso(Math.max(from - room, 0)), end: iso(to + room) } : {};
  const answers = await askCharts((async () => {
    const main = await ask("chart", { series, ...within });
    const relatives = shown.relatives ?? main.relatives;
    return [main, relatives, await Promise.all(Object.keys(relatives).map((name) => ask("chart", { series: name, ...within })))];
  })());
  if (!answers) return;
  const [main, relatives, others] = answers;
  if (!Number.isFinite(room) && main.first !== null) Object.assign(shown, { from: main.first, to: main.last });
  const seen = JSON.stringify([answers, shown.from, shown.to, shown.marked]);
  if (seen === shown.seen) return;
  Object.assign(shown, { about: main, seen });
  $("span").textContent = main.first === null ? "It has no points." : `${when(Math.round(shown.from))} to ${when(Math.round(shown.to))}${main.unit ? `, in ${main.unit}` : ""}`;
  drawMain();
  const measured = others.filter((other) => other.first !== null);
  patch($("relatives"), measured.map(({ series: name }) => keyed(name, element(
    "div", "card",
    element("div", "row", element("h3", "", seriesLink(name, ...(shown.marked ?? []))), element("span", "faint", relatives[name])),
    element("div", "chart"),
  ))));
  $("relatives").querySelectorAll(".chart").forEach((host, place) => drawChart(host, measured[place]));
}

async function zoomTo(from, to) {
  const { first, last, step } = shown.about;
  const room = Math.max(4 * step - (to - from), 0) / 2;
  [shown.from, shown.to] = [Math.min(Math.max(from - room, first), last - step), Math.max(Math.min(to + room, last), first + step)];
  address.set({ from: Math.round(shown.from), to: Math.round(shown.to) });
  await showCharts();
}

function aroundCase() {
  const [start, end] = shown.marked;
  const room = Math.max(end - start, (24 * (end - start)) / (current?.stretches[0].points || 1));
  return [start - room, end + room];
}

/** Show a series around a stretch, or else where the address says. */
async function showSeries(series, marked = null, relatives = null) {
  if (series !== shown.series || String(marked) !== String(shown.marked) || shown.hash !== location.hash) {
    const isOther = series !== shown.series || marked?.[0] !== shown.marked?.[0];
    Object.assign(shown, { series, marked, hash: location.hash }, isOther && { picked: null });
    const kept = ["from", "to"].map((name) => Number.parseFloat(address.get(name)));
    [shown.from, shown.to] = kept.every(Number.isFinite) ? kept : marked ? aroundCase() : [-Infinity, Infinity];
    if (isOther) $("chart").chart?.readout.replaceChildren();
  }
  shown.relatives = relatives;
  await showCharts();
}

function listenToCharts() {
  $("picking").onchange = drawMain;
  $("zooms").append(...Object.entries(ZOOMS).map(([name, days]) => button(name, reporting(() => {
    const middle = shown.marked ? (shown.marked[0] + shown.marked[1]) / 2 : (shown.from + shown.to) / 2;
    if (days) return zoomTo(middle - 43200 * days, middle + 43200 * days);
    return shown.marked ? zoomTo(...aroundCase()) : zoomTo(-Infinity, Infinity);
  }))));
}
