// Deciding: what an edit will do, what came of it, and the audit trail.

const ACTIONS = {
  accept: ["a", "it has been looked at, and stands as it is published"],
  keep: ["e", "the readings were real, and are restored"],
  reject: ["r", "the readings were wrong, and are estimated"],
  outage: ["o", "supply was off, so absent readings are zero"],
  set: ["s", "every point takes one value"],
  total: ["t", "the estimates keep their shape, and the energy becomes a value"],
  blank: ["b", "nothing is estimated there"],
  undo: ["z", "no earlier edit applies there"],
  reset: ["f", "the series forgets what it learnt before"],
};
const MOST_AUDITED = 500;
const [askPreview, askOutcome, askAudit] = [latestOnly(), latestOnly(), latestOnly()];
let asked = null; // the decision that the dialog is about
let last = null; // the edits that were sent last, and whether they can be undone

/** Return the stretches that a decision is for, and their description. */
function targets(action) {
  const of = (cases) => cases.flatMap((each) => each.stretches).filter((each) => each.points || action === "accept");
  if (ticked.size) return [of([...ticked.values()]), plural(ticked.size, "ticked case")];
  const [start, end] = shown.picked ?? [];
  if (shown.picked) return [[{ series: shown.series, start, end }], `the picked stretch of ${shown.series}: ${stretchText(start, end)}`];
  if (!current) return [[], "a stretch: pick one on the chart"];
  // One value cannot be right for several series.
  const isOne = ["set", "total"].includes(action) || current.series.length === 1;
  const stretches = isOne ? of([current]).filter((each) => each.series === current.series[0]) : of([current]);
  return [stretches, `this case: ${isOne ? current.series[0] : `${current.series.length} series`}`];
}

function showTarget() {
  $("target").textContent = `Decide on ${targets("accept")[1]}`;
}

function decision() {
  const stretches = asked.stretches.map(({ series, start, end }) => ({ series, start: iso(start), end: iso(end) }));
  return { action: asked.action, stretches, value: $("value-label").hidden ? null : $("value").valueAsNumber, note: $("note").value };
}

async function showPreview() {
  $("warning").textContent = "";
  if (!$("value-label").hidden && $("value").value === "") return ($("will").textContent = "Give a value to see what it will do.");
  const answer = await askPreview(send("preview", decision()).catch((error) => ({ will: "", warnings: [error.message] })));
  if (!answer) return;
  $("will").textContent = answer.will;
  $("warning").textContent = answer.warnings.slice(0, 3).join("\n");
}

function propose(action) {
  const [stretches, description] = targets(action);
  if (!session.may_edit || !stretches.length) return;
  asked = { action, stretches };
  $("confirm-title").textContent = `${action}: ${ACTIONS[action][1]}`;
  $("confirm-target").textContent = `For ${description}`;
  $("value-label").hidden = !["set", "total"].includes(action);
  $("value").required = !$("value-label").hidden;
  const unit = action === "total" ? shown.about?.energy_unit : shown.about?.unit;
  $("value-name").textContent = `${action === "total" ? "The energy of each stretch" : "The value"}${unit ? `, in ${unit}` : ""}`;
  $("value").value = $("note").value = $("will").textContent = "";
  $("confirm").showModal();
  showPreview();
}

async function apply(event) {
  event.preventDefault();
  if ($("apply").disabled) return;
  $("apply").disabled = true;
  try {
    last = { edits: await send("edit", decision()), action: asked.action };
  } catch (error) {
    return ($("warning").textContent = error.message);
  } finally {
    $("apply").disabled = false;
  }
  $("confirm").close();
  const next = asked.action === "accept" && !shown.picked ? nextUndecided() : undefined;
  dropChoices();
  await (next === undefined ? refresh() : choose(next));
}

async function undo(edits) {
  last = { edits: await send("undo", edits.map(({ series, id }) => ({ series, id }))), action: "undo" };
  await refresh();
}

const undoLast = reporting(() => last && last.action !== "undo" && undo(last.edits));
const energyChange = (before, after, unit) => (before === after ? `${rough(after)} ${unit}` : `${rough(before)} → ${rough(after)} ${unit}`);

async function showOutcome() {
  if (!last || last.isFinal) return;
  const [own, names] = [last, new Set(last.edits.map((each) => each.series))];
  const trail = await askOutcome(ask("audit", names.size === 1 ? { series: [...names][0] } : { limit: own.edits.length + MOST_AUDITED }));
  if (!trail || own !== last) return;
  const ids = new Set(own.edits.map((each) => each.id));
  const [applied, refused, waiting] = ["applied", "refused", "waiting"].map((word) => trail.filter((each) => ids.has(each.id) && each.outcome === word));
  const known = applied.filter((each) => each.energy_after !== null && each.energy_before !== null && each.unit === applied[0].unit);
  const sum = (name) => known.reduce((all, each) => all + each[name], 0);
  const parts = [
    applied.length && `${plural(applied.length, "edit")} applied${known.length === applied.length ? `: ${energyChange(sum("energy_before"), sum("energy_after"), known[0].unit)}` : ""}.`,
    refused.length && `${plural(refused.length, "edit")} refused: ${refused[0].cause}.`,
    waiting.length && `${plural(waiting.length, "edit")} waiting for ${session.has_broker ? "the daemon" : "the next run of clean --sink"}.`,
  ];
  own.isFinal = applied.length === own.edits.length && applied.every((each) => !each.cause);
  $("outcome-text").textContent = `${own.action} on ${names.size === 1 ? [...names][0] : `${names.size} series`}. ${parts.filter(Boolean).join(" ")}`;
  [$("outcome").hidden, $("undo").hidden] = [false, own.action === "undo"];
}

function auditCells(entry) {
  const { series, action, value, by, note, outcome, cause, energy_before: before, energy_after: after } = entry;
  const [start, end] = [secondsOf(entry.start), entry.end && secondsOf(entry.end)];
  const mayUndo = session.may_edit && action !== "undo" && outcome !== "refused" && !entry.is_undone;
  return {
    "When and who": [when(Math.floor(secondsOf(entry.sent))), element("div", "faint about name", by ?? "")],
    Series: series ? seriesLink(series, start, end || start) : (entry.match ?? `under ${entry.under}`),
    Edit: [element("b", "", value === null ? action : `${action} ${figure(value)}`), remark(stretchText(start, end))],
    Why: element("span", "name", note ?? ""),
    Outcome: [badge(outcome, { applied: "good", refused: "critical", waiting: "warning" }[outcome]), remark(cause ?? (entry.is_undone ? "undone" : ""))],
    Energy: after === null && before === null ? "" : energyChange(before, after, entry.unit),
    "": mayUndo ? button("Undo", reporting(() => undo([entry]))) : "",
  };
}

const auditRow = (entry) => keyed(`${entry.id} ${entry.series}`, record(auditCells(entry)));

async function showAudit() {
  const trail = await askAudit(ask("audit", { search: $("audit-search").value, limit: MOST_AUDITED }));
  if (!trail) return;
  $("audit-count").textContent = trail.length === MOST_AUDITED ? `the latest ${MOST_AUDITED}` : plural(trail.length, "edit");
  fill("audit", trail.map(auditRow));
}

function listenToEdits() {
  for (const [action, [key, meaning]] of Object.entries(ACTIONS)) {
    const made = Object.assign(button(`${action} `, () => propose(action), action === "accept" ? "primary" : ""), { title: meaning });
    $("actions").appendChild(made).append(element("kbd", "", key));
    $("action-words").append(element("dt", "", `${key}: ${action}`), element("dd", "", meaning));
  }
  $("confirm-form").onsubmit = reporting(apply);
  $("value").oninput = showPreview;
  $("cancel").onclick = () => $("confirm").close();
  $("undo").onclick = undoLast;
  $("audit-search").oninput = reporting(() => (address.set({ edits: $("audit-search").value }), showAudit()));
}
