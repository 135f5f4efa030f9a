// The report's list of changes, across all of its series.

const PAGE_ROWS = 50;
const OVERRULING = { keep: "keep the readings", blank: "leave it missing", undo: "undo the edit" };
const FIELDS = "start end points reason added removed received expected interval evidence action".split(" ");

/** Return each `Change` of stream/files/report/changes.py with its series, the largest in energy first. */
function rankedChanges(summaries) {
  const changes = summaries.flatMap((summary, place) =>
    summary.changes.map((row) => {
      const change = { summary, place };
      FIELDS.forEach((field, at) => (change[field] = row[at]));
      // What is taken from one point and given to another counts once.
      change.size = Math.max(change.added, change.removed);
      return change;
    }),
  );
  return changes.sort((a, b) => b.size * b.summary.factor - a.size * a.summary.factor || b.size - a.size);
}

function energyOf({ summary, added, removed, size }) {
  if (!summary.factor) return "none";
  if (summary.is_total) return `${rough(size)} ${summary.unit} estimated`;
  const parts = [["+", added], ["−", removed]].filter(([, amount]) => amount).map(([sign, amount]) => rough(amount).replace(/^≈?/, `$&${sign}`));
  return `${parts.join(" ") || 0} ${summary.unit}`;
}

/** Return the edit that overrules a change: as a command, and as a file for `clean --edits`. */
function editsFor({ summary, start, end, action }) {
  const [what, stretch] = [`${summary.word} ${action}`, `--start ${start} --end ${end}`];
  const command = summary.name.startsWith("-") ? `${stretch} -- ${what}` : `${what} ${stretch}`;
  return { command: `gridsieve edit ${command}`, file: `series,start,end,action\n${[summary.cell, start, end, action].join(",")}\n` };
}

/** The text is shown too, since a browser may refuse its clipboard. */
async function copy(text) {
  const isCopied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  $("copied").replaceChildren(isCopied ? "Copied:\n" : "Copy this:\n", element("code", "", text));
  if (!isCopied) getSelection().selectAllChildren($("copied").lastChild);
}

function changeRow(change, show) {
  const { summary, points, reason, received, expected, interval, evidence, action } = change;
  const [start, end] = [change.start, change.end].map(secondsOf);
  const { command, file } = editsFor(change);
  const row = record({
    Energy: element("b", "", energyOf(change)),
    Series: summary.name,
    From: [button(when(start), null, "link"), remark(`${duration(end - start)}, ${plural(points, "point")}`)],
    Reason: [reason, remark(REASONS[reason] ?? "")],
    Received: received ? spanOf(received) : reason === "absent" ? "nothing" : "no number",
    Expected: [expected ? spanOf(expected) : "left missing", remark(interval ? `90%: ${spanOf(interval)}` : "")],
    Evidence: evidence === null ? remark("no test") : String(evidence),
    "To overrule it": action ? [remark(OVERRULING[action]), button("Copy command", () => copy(command), "copy"), button("Copy --edits file", () => copy(file), "copy")] : "",
  });
  row.onclick = ({ target }) => {
    if (target.closest(".copy")) return;
    $("changes").querySelector(".chosen")?.classList.remove("chosen");
    row.classList.add("chosen");
    show(change.place, start, end);
  };
  return row;
}

/** `show` is called with a series' place, and the start and the end of the change that is clicked. Return what filters the list. */
function listChanges(summaries, show) {
  const all = rankedChanges(summaries);
  let chosen;
  const more = () => {
    const shown = $("changes").rows.length;
    $("changes").append(...chosen.slice(shown, shown + Math.max(shown, PAGE_ROWS)).map((change) => changeRow(change, show)));
    const left = chosen.length - $("changes").rows.length;
    Object.assign($("more"), { hidden: !left, textContent: `Show more: ${count(left)} left` });
  };
  const choose = () => {
    const [text, reason] = [$("search").value.trim().toLowerCase(), $("reason").value];
    const fitting = summaries.map(({ name }) => name.toLowerCase().includes(text));
    chosen = all.filter((change) => fitting[change.place] && (!reason || change.reason === reason));
    const among = count(new Set(chosen.map((change) => change.place)).size);
    const share = chosen.length < all.length ? `${count(chosen.length)} of ${count(all.length)}` : count(all.length);
    $("changes-count").textContent = all.length ? `${share}, in ${among} series` : "none";
    $("changes").replaceChildren();
    more();
  };
  for (const reason of [...new Set(all.map((change) => change.reason))].sort()) $("reason").add(new Option(reason));
  $("reason").value = address.get("reason");
  $("reason").onchange = () => (address.set({ reason: $("reason").value }), choose());
  $("more").onclick = more;
  $("changes-list").hidden = !all.length;
  choose();
  return choose;
}
