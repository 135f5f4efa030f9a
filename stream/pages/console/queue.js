// The queue of cases, and the one that is open beside it.

const PAGE_CASES = 50;
const FILTERS = ["search", "state", "reason", "start", "end", "under", "label"];
const STATES = { open: "warning", waiting: "warning", decided: "good", minor: "faint" };
const [askQueue, askCase, askNames] = [latestOnly(), latestOnly(), latestOnly()];
const ticked = new Map(); // cases, by id
let [cases, current, limit] = [[], null, PAGE_CASES];

function caseRow(each) {
  const [start, end] = [each.start, each.end].map(secondsOf);
  const tick = Object.assign(element("input", ""), { type: "checkbox", checked: ticked.has(each.id), tabIndex: -1, ariaLabel: `Tick ${each.series[0]} at ${when(start)}` });
  const others = each.series.length > 1 ? ` and ${each.series.length - 1} more` : "";
  const isChosen = each.id === address.get("case");
  const isStop = isChosen || (each === cases[0] && !cases.some(({ id }) => id === address.get("case")));
  const name = Object.assign(button(each.series[0] + others, null, "link name"), { tabIndex: isStop ? 0 : -1, ariaCurrent: isChosen ? "true" : null });
  const row = element(
    "tr", isChosen ? "chosen" : "",
    element("td", "editing", tick),
    element("td", "", name, remark(stretchText(start, end))),
    Object.assign(element("td", "", each.reason, address.get("state") === "all" ? remark(each.state) : ""), { title: REASONS[each.reason] ?? "" }),
    element("td", "", rough(each.doubt, 3), remark(each.unit)),
  );
  row.onclick = reporting(({ target }) => (target.type === "checkbox" ? toggle(each) : choose(each.id)));
  return keyed(each.id, row);
}

function drawQueue() {
  const hadFocus = $("queue").contains(document.activeElement);
  fill("queue", cases.map(caseRow));
  if (hadFocus && !$("queue").contains(document.activeElement)) focusQueue();
  showTarget();
}

const focusQueue = () => $("queue").querySelector("button[tabindex='0']")?.focus();

function toggle(each) {
  if (!ticked.delete(each.id)) ticked.set(each.id, each);
  drawQueue();
}

function tickAll() {
  const isAll = cases.every((each) => ticked.has(each.id));
  for (const each of cases) isAll ? ticked.delete(each.id) : ticked.set(each.id, each);
  drawQueue();
}

function dropChoices() {
  ticked.clear();
  shown.picked = null;
  if (shown.about) drawMain();
  drawQueue();
}

/** Return the id of the case to go on with, once those at hand are decided. */
function nextUndecided() {
  const here = Math.max(cases.findIndex((each) => each.id === current?.id), 0);
  const isLeft = ({ id }) => (ticked.size ? !ticked.has(id) : id !== current?.id);
  return (cases.slice(here).find(isLeft) ?? cases.findLast(isLeft))?.id ?? "";
}

async function choose(id) {
  address.set({ case: id, series: "", from: "", to: "" });
  current = cases.find((each) => each.id === id) ?? null;
  shown.picked = null;
  drawQueue();
  focusQueue();
  await refresh();
}

async function move(by) {
  const here = cases.findIndex((each) => each.id === address.get("case"));
  if (here + by >= limit - 1) limit += PAGE_CASES;
  if (cases.length) await choose(cases[Math.min(Math.max(here < 0 ? 0 : here + by, 0), cases.length - 1)].id);
}

async function showQueue() {
  const answer = await askQueue(ask("queue", { ...Object.fromEntries(FILTERS.map((name) => [name, address.get(name)])), limit }));
  if (!answer) return;
  cases = answer.cases;
  if (!address.get("case") && !address.get("series") && cases.length) address.set({ case: cases[0].id });
  const minor = address.get("state") ? "" : `; ${count(answer.counts.minor ?? 0)} minor`;
  $("queue-count").textContent = plural(answer.total, address.get("state") ? "case" : "open case") + minor;
  $("more").hidden = cases.length === answer.total;
  drawQueue();
}

async function showDetail() {
  const [id, series] = [address.get("case"), address.get("series")];
  const answer = await askCase((async () => {
    const view = id && !series ? await ask("case", { id }) : null;
    const name = view?.case.series[0] ?? (series || (id && shown.series));
    return { view, name, trail: name ? await ask("audit", { series: name, limit: 20 }) : [] };
  })());
  if (!answer || id !== address.get("case")) return;
  const { view, name, trail } = answer;
  current = view?.case ?? null;
  $("detail").hidden = !name;
  if (!name) return;
  $("detail-title").textContent = current ? `${name}: ${current.reason}` : name;
  patch($("detail-state"), current ? [badge(current.state, STATES[current.state])] : []);
  const more = current ? current.stretches.length - view.why.length : 0;
  patch($("why"), [
    ...(view?.why ?? []).map((each) => element("p", "", view.why.length > 1 ? element("b", "name", `${each.series}: `) : "", each.text)),
    ...(more ? [element("p", "", `And ${count(more)} more.`)] : []),
    ...(id && !series && !view ? [element("p", "", "This case is gone: its points have no fault any more.")] : []),
  ]);
  const alerts = (view?.alerts ?? []).map((each) => {
    const row = tableRow(when(each.start), badge(each.kind, each.severity), element("span", "name", `${each.source}: ${each.message}`));
    row.lastChild.colSpan = 4;
    return row;
  });
  fill("events", [...alerts, ...trail.map((entry) => {
    const { Series: _, ...cells } = auditCells(entry);
    return keyed(entry.id, record(cells));
  })]);
  const own = current?.stretches[0];
  await showSeries(name, own ? [own.start, own.end] : series ? null : shown.marked, view?.relatives);
}

async function showNames() {
  const search = address.get("search");
  const names = await askNames(search.trim() ? ask("series", { search }) : Promise.resolve([]));
  if (!names) return;
  $("found").hidden = !search.trim();
  const links = names.map((series) => Object.assign(element("a", "name", series), { href: address.with({ series, case: "", from: "", to: "" }) }));
  patch($("found"), [element("span", "faint", names.length ? "Open a series:" : "No series has that in its name."), ...links]);
}

function listenToQueue() {
  const form = $("filters");
  form.elements.reason.append(...Object.keys(REASONS).sort().map((word) => new Option(word)));
  for (const [name, list] of [["under", "branches"], ["label", "labels"]]) {
    $(list).append(...session[list].map((each) => new Option(each)));
    form.elements[name].parentNode.hidden = !session[list].length;
  }
  form.oninput = reporting(async () => {
    address.set({ ...Object.fromEntries(new FormData(form)), case: "" });
    limit = PAGE_CASES;
    ticked.clear();
    await Promise.all([showNames(), refresh()]);
  });
  form.elements.search.onkeydown = reporting(async ({ key }) => {
    if (key !== "Enter") return;
    await showNames();
    $("found").querySelector("a")?.click();
  });
  form.onsubmit = (event) => event.preventDefault();
  $("tick-all").onclick = tickAll;
  $("more").onclick = reporting(() => ((limit *= 2), showQueue()));
}
