const stored = (kind) => [...document.querySelectorAll(`script.${kind}`)];
const summaries = stored("summary").map((part) => JSON.parse(part.textContent));
const chart = Chart.of($("chart"), { zoom, read });
const MOST_FOUND = 20;
const SMOOTHED = [null, "spike", "shape"]; // other faults would swamp the smoothing curve
let series;
let view;
let marked; // the change that was clicked

/** Undo `_packed` of stream/files/report/page.py. */
async function unpack(text, length, types) {
  const binary = atob(text);
  const packed = new Uint8Array(binary.length);
  for (let i = 0; i < packed.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 0;
  return types.map((Type) => {
    const size = Type.BYTES_PER_ELEMENT;
    const bytes = new Uint8Array(size * length);
    for (let plane = 0; plane < size; plane++, start += length) {
      for (let i = 0; i < length; i++) bytes[size * i + plane] = planes[start + i];
    }
    return new Type(bytes.buffer);
  });
}

/** Return a copy with NaN wherever `test` fails. */
function where(source, test) {
  const copy = source.slice();
  for (let i = 0; i < copy.length; i++) if (!test(i)) copy[i] = NaN;
  return copy;
}

/** Show a whole series, unless another is chosen before it is unpacked. */
async function open(place) {
  $("choice").selectedIndex = place;
  const own = { ...summaries[place], ...JSON.parse(stored("series")[place].textContent) };
  const types = [Float64Array, Float64Array, Float64Array, Float32Array, Float32Array, Float32Array];
  const [steps, values, raw, codes, low, high] = await unpack(own.columns, own.points, types);
  const [bits, valueBits] = [raw, values].map((column) => new Uint32Array(column.buffer));
  bits.forEach((_, i) => (bits[i] ^= valueBits[i]));
  if ($("choice").selectedIndex !== place) return;
  const times = new Float64Array(own.points);
  times.forEach((_, i) => (times[i] = (i ? times[i - 1] : own.start) + steps[i]));
  const label = (i) => own.labels[codes[i]];
  const mended = new Uint8Array(own.points);
  for (let i = 0; i < own.points; i++) mended[i] = label(i)[1] !== "measured";
  const estimated = (i) => mended[i];
  const layers = [
    { colour: "band", low, high },
    { colour: "clean", fit: true, values: where(values, (i) => !estimated(i)) },
    { colour: "fill", fit: true, values: where(values, (i) => estimated(i - 1) || estimated(i) || estimated(i + 1)) },
    { colour: "suspect", dots: true, values: where(values, (i) => label(i)[0] === "suspect") },
    { colour: "raw", dots: true, values: where(raw, (i) => estimated(i) && !own.register) },
  ];
  const received = own.register ? values : where(raw, (i) => SMOOTHED.includes(label(i)[2]));
  series = { ...own, place, times, values, raw, low, high, label, layers, received };
  marked = null;
  Object.assign(chart, { name: own.name, at: null }).readout.textContent = "";
  const [min, max] = [own.step, 43200].map(Math.log);
  $("taken-for").textContent = own.taken_for ? `Taken for ${own.taken_for}` : "";
  Object.assign($("bandwidth"), { min, max, value: Math.log(own.bandwidth) });
  showFaults();
  showGaps();
  showCalendar();
  zoom(-Infinity, Infinity);
}

/** Three running sums in a row make nearly a Gaussian kernel, at a cost that ignores its width. */
function blur(values, width) {
  const reach = Math.max(Math.round(Math.sqrt(width ** 2 + 0.25) - 0.5), 1);
  const [size, sums] = [values.length, new Float64Array(values.length + 1)];
  for (let pass = 0; pass < 3; pass++) {
    for (let i = 0; i < size; i++) sums[i + 1] = sums[i] + values[i];
    for (let i = 0; i < size; i++) values[i] = (sums[Math.min(i + reach + 1, size)] - sums[Math.max(i - reach, 0)]) / (2 * reach + 1);
  }
}

/** The cleansing chapter's curve and confidence band, over what is in view. */
function smoothing(seconds) {
  const [first, stop] = [view.from - 4 * seconds, view.to + 4 * seconds].map((ts) => placeOf(series.times, ts));
  const [times, raw] = [series.times, series.received].map((all) => all.subarray(first, stop));
  const [weights, curve, low, high] = [0, 1, 2, 3].map(() => new Float64Array(raw.length));
  const width = seconds / series.step;
  let [known, squares, outside] = [0, 0, 0];
  for (let i = 0; i < raw.length; i++) {
    if (Number.isNaN(raw[i])) continue;
    known += weights[i] = 1;
    curve[i] = raw[i];
  }
  for (const values of [weights, curve]) blur(values, width);
  for (let i = 0; i < raw.length; i++) {
    curve[i] = weights[i] > 0.01 ? curve[i] / weights[i] : NaN;
    squares += (raw[i] - curve[i]) ** 2 || 0;
  }
  const freedom = known * (1 - 1 / (Math.sqrt(2 * Math.PI) * width));
  const reach = 1.96 * Math.sqrt((squares / freedom) * (1 + 1 / (2 * Math.sqrt(Math.PI) * width)));
  for (let i = 0; i < raw.length; i++) {
    low[i] = curve[i] - reach;
    high[i] = curve[i] + reach;
    outside += times[i] >= view.from && times[i] <= view.to && Math.abs(raw[i] - curve[i]) > reach;
  }
  return { outside, layers: [{ first, colour: "smooth-band", low, high }, { first, colour: "smooth", values: curve }] };
}

function candidateLayers() {
  const wide = ({ start, end }) => end - start > (view.to - view.from) / 40;
  return series.gaps.filter((gap) => wide(gap) && gap.end > view.from && gap.start < view.to).flatMap((gap) => {
    const first = placeOf(series.times, gap.start);
    return gap.curves.map((values, rank) => ({ first, values, colour: "ink", fit: true, dash: DASHES[rank % 3] }));
  });
}

function draw() {
  const seconds = Math.round(Math.exp($("bandwidth").value));
  const smooth = $("smooth").checked ? smoothing(seconds) : null;
  $("smoothing").value = `${duration(seconds)} (${seconds} s)${smooth ? `: ${count(smooth.outside)} readings in view lie outside the band` : ""}`;
  $("span").textContent = `${when(view.from)} to ${when(view.to)} UTC`;
  const shaded = marked && [marked.start, marked.end].map((ts) => ts - series.step / 2);
  chart.draw(series.times, [...series.layers, ...candidateLayers(), ...(smooth?.layers ?? [])], view.from, view.to, shaded);
}

function zoom(from, to) {
  const room = Math.max(6 * series.step - (to - from), 0) / 2;
  const [first, last] = [series.times[0], series.times.at(-1)];
  view = { from: Math.max(Math.min(Math.floor(from - room), last - series.step), first), to: Math.min(Math.max(Math.ceil(to + room), first + series.step), last) };
  const isWhole = view.from === first && view.to === last;
  address.set({ series: series.name, from: isWhole ? "" : view.from, to: isWhole ? "" : view.to });
  draw();
}

function visit(from, to) {
  zoom(from, to);
  $("chart").scrollIntoView({ block: "nearest" });
}

async function showChange(place, start, end) {
  if (place !== series.place || place !== $("choice").selectedIndex) await open(place);
  if (place !== series.place) return;
  const [room, first] = [Math.max(end - start, 30 * series.step), placeOf(series.times, start)];
  marked = { start, end };
  visit(start - room, end + room);
  view.fault = first;
  chart.point(first);
}

/** Show the next stretch of faults, of any kind or of one `reason`, and go round at the ends. */
function seek(direction, reason) {
  const faulty = (i) => i >= 0 && i < series.points && (reason ? series.label(i)[2] === reason : series.label(i)[2]);
  const origin = view.fault ?? (direction > 0 ? -1 : series.points);
  for (let moved = 1; moved <= series.points; moved++) {
    const first = (origin + direction * moved + series.points) % series.points;
    if (!faulty(first) || faulty(first - 1)) continue;
    let last = first;
    while (faulty(last + 1)) last++;
    const room = Math.max(series.times[last] - series.times[first], 30 * series.step);
    visit(series.times[first] - room, series.times[last] + room);
    view.fault = first;
    return chart.point(first);
  }
}

function read(i) {
  const { values, raw, low, high } = series;
  const [quality, method, reason] = series.label(i);
  const interval = !Number.isNaN(low[i]) && `interval about ${spanOf([low[i], high[i]].map((end) => Number(end.toPrecision(6))))}`;
  const parts = [`value ${figure(values[i])}`, `raw ${figure(raw[i])}`, interval, quality, method, reason && `${reason}: ${REASONS[reason] ?? ""}`];
  return parts.filter(Boolean).join(", ");
}

function showFaults() {
  const byCount = (counts) => Object.entries(counts).sort((a, b) => b[1] - a[1]);
  const listed = byCount(series.qualities).map(([quality, n]) => `${count(n)} ${quality}`);
  $("qualities").textContent = `${count(series.points)} points: ${listed.join(", ")}.`;
  $("faults").replaceChildren(...byCount(series.reasons).map(([reason, n], _, all) => {
    return tableRow(button(reason, () => seek(1, reason)), count(n), bar(n / all[0][1]));
  }));
}

function showGaps() {
  $("no-gaps").hidden = series.gaps.length > 0;
  $("gaps").replaceChildren(...series.gaps.map(({ start, end, reason, chances }) => {
    const length = end - start + series.step;
    const listed = chances.map((chance, rank) => `${["╌╌", "┈┈", "╌·"][rank % 3]}\u00a0${Math.round(100 * chance)}%`);
    return tableRow(button(when(start), () => visit(start - length, end + length)), duration(length), reason, listed.join("  "));
  }));
}

/** Return the days that were summed up, and then the one in which the file ends. */
function allDays() {
  const last = series.days.at(-1);
  const first = placeOf(series.times, last?.[2] ?? -Infinity);
  if (first === series.points) return series.days;
  let good = 0;
  for (let i = first; i < series.points; i++) good += series.label(i)[0] === "good";
  const start = series.times[first];
  const date = when(last ? Date.parse(last[0]) / 1000 + (start - last[1]) + 3600 : start).slice(0, 10);
  return [...series.days, [date, start, series.times.at(-1), [good, series.points - first - good], "unreviewed"]];
}

function showCalendar() {
  const years = new Map();
  for (const [date, start, end, counts, verdict] of allDays()) {
    const [year, day, all] = [date.slice(0, 4), new Date(date), counts.reduce((a, b) => a + b)];
    const [weekday, number] = [(day.getUTCDay() + 6) % 7, day / 86400e3];
    if (!years.has(year)) years.set(year, { monday: number - weekday, months: element("div", "months faint"), grid: element("div", "year") });
    const own = years.get(year);
    const week = Math.floor((number - own.monday) / 7) + 1;
    const cell = button("", () => visit(start, end));
    const share = counts[0] === all ? 0 : 100 * (1 - counts[0] / all) ** 0.4;
    Object.assign(cell, { className: verdict, tabIndex: counts[0] === all ? -1 : 0, title: `${date}: ${counts[0]} of ${all} good; ${verdict}` });
    cell.style.cssText = `grid-area: ${weekday + 1} / ${week}; background: color-mix(in srgb, var(--raw) ${share}%, var(--calm))`;
    own.grid.append(cell);
    if (own.month !== date.slice(5, 7) && !(week - own.week < 4)) {
      const name = day.toLocaleString("en", { month: "short", year: own.month ? undefined : "numeric", timeZone: "UTC" });
      own.months.appendChild(element("span", "", name)).style.gridArea = `1 / ${week}`;
      Object.assign(own, { month: date.slice(5, 7), week });
    }
  }
  $("calendar").replaceChildren(...[...years.values()].flatMap(({ months, grid }) => [months, grid]));
}

/** Offer every series that has the text in its name, and first the one that has no more. */
function showFound() {
  const text = $("search").value.trim().toLowerCase();
  const isOther = (place) => summaries[place].name.trim().toLowerCase() !== text;
  const places = [...summaries.keys()].filter((place) => summaries[place].name.toLowerCase().includes(text));
  const offered = places.sort((a, b) => isOther(a) - isOther(b)).slice(0, MOST_FOUND);
  $("found").hidden = !text;
  $("found").replaceChildren(`${count(places.length)} series:`, ...offered.map((place) => button(summaries[place].name, () => open(place), "link name")));
}

function listen(filterChanges) {
  $("search").oninput = () => {
    address.set({ search: $("search").value });
    showFound();
    filterChanges();
  };
  $("search").onkeydown = ({ key }) => key === "Enter" && $("found").querySelector("button")?.click();
  $("whole").onclick = () => zoom(-Infinity, Infinity);
  $("next").onclick = () => seek(1);
  $("previous").onclick = () => seek(-1);
  $("smooth").onchange = draw;
  $("bandwidth").oninput = () => {
    $("smooth").checked = true;
    draw();
  };
  $("choice").onchange = () => open($("choice").selectedIndex);
}

const about = JSON.parse(stored("about")[0].textContent);
$("file").textContent = about.file;
$("understood").textContent = `Read as ${about.understood}`;
for (const { name, points, qualities } of summaries) {
  $("choice").add(new Option(`${name} (${Math.floor((1000 * (qualities.good ?? 0)) / points) / 10}% good)`));
}
const kept = ["from", "to"].map((name) => Number.parseFloat(address.get(name)));
$("search").value = address.get("search");
open(Math.max(summaries.findIndex(({ name }) => name === address.get("series")), 0)).then(() => {
  if (kept.every(Number.isFinite)) zoom(...kept);
  listen(listChanges(summaries, showChange));
  showFound();
  showGlossary();
});
