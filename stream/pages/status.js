const REFRESH_MS = 2000;
const TYPING_MS = 200;
const openedName = () => address.get("name");
const stateBadge = (state, before = "") => badge(before + (state === "starting" ? "not ready" : state), state);

function roleCard({ name, state, lag, messages, dead_letters }) {
  const waiting = element("span", "right", "lag ", element("span", "figure", lag === null ? "?" : count(lag)));
  return element(
    "div", "card",
    element("div", "row", element("h3", "", name), stateBadge(state), waiting),
    element("div", "faint", `${plural(messages, "message")}, ${plural(dead_letters, "dead letter")}`),
  );
}

function showAttention({ alerts, open_alerts, alert_kinds, dead_letters, worst, recent_points }) {
  const part = alerts.length < open_alerts ? `${alerts.length} of ` : "";
  $("alerts-count").textContent = open_alerts ? part + count(open_alerts) : "";
  patch($("alert-kinds"), alert_kinds.map((each) => badge(`${count(each.count)} ${each.kind}`, each.severity)));
  fill("alerts", alerts.map((a) => keyed(a.id, tableRow(badge(a.kind, a.severity), linkTo(a.source), when(secondsOf(a.start)), a.message))));

  const letters = dead_letters.reduce((sum, each) => sum + each.count, 0);
  $("letters-count").textContent = letters ? `${count(letters)} since the start` : "";
  fill("letters", dead_letters.map(({ cause, count: n, topic, partition, offset, latest, key, content }) => {
    const place = `Latest: ${topic}, partition ${partition}, offset ${offset}`;
    const example = element("div", "faint", latest === cause ? place : `${place}: ${latest}`);
    const message = element("div", "faint", "Key ", element("code", "", key ?? "none"), ", content ", element("code", "", content ?? "none"));
    return keyed(cause, tableRow(element("b", "", count(n)), element("div", "", cause, example, message)));
  }));

  $("worst-measure").textContent = `faults among the last ${recent_points} points`;
  fill("worst", worst.map(({ name, faults }) => keyed(name, tableRow(linkTo(name), count(faults), bar(faults / recent_points)))));
}

function show(status, search) {
  // While searching, the names that were found lead.
  document.body.classList.toggle("searching", search !== "");
  showAttention(status);
  patch($("roles"), status.roles.map(roleCard));
  patch($("unready"), status.roles.filter(({ state }) => state !== "ready").map(({ name, state }) => stateBadge(state, `${name}: `)));
  $("age").textContent = status.age_seconds > 4 ? `Alerts and ranks were counted ${Math.round(status.age_seconds)} s ago.` : "";
  for (const [part, name, card] of [["series", "clean", seriesCard], ["fleets", "soc", fleetCard]]) {
    const role = status.roles.find((each) => each.name === name);
    const sources = status[part].sort((a, b) => a.rank - b.rank);
    const among = search ? `${count(role?.matches ?? 0)} that match` : count(role?.sources ?? 0);
    $(`${part}-section`).hidden = !role;
    $(`${part}-count`).textContent = role?.sources ? `${sources.length} of ${among}` : "none has arrived yet";
    showCards($(part), sources.filter((source) => source.answers?.length !== 0).map(card));
  }
  $("worst-section").hidden = $("series-section").hidden;
}

async function ask(route, query) {
  let answer;
  try {
    const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(15000) });
    answer = await response.json();
  } catch {
    answer = null;
  }
  await unpressed();
  return answer;
}

function showConnection(status) {
  const trouble = !status ? "no answer: what is shown is old" : status.silent_broker && `no answer from Kafka at ${status.silent_broker}`;
  $("connection").className = `badge ${trouble ? "stalled" : "ready"}`;
  patch($("connection"), [trouble || "live"]);
}

async function refreshStatus() {
  const search = $("search").value;
  const status = await ask("status.json", { search });
  showConnection(status);
  if (status && search === $("search").value) show(status, search.trim());
}

async function refreshOpened() {
  const name = openedName();
  const source = name && (await ask("source.json", { name }));
  if (name !== openedName()) return;
  $("opened").hidden = !source;
  $("close").href = address.with({ name: "" });
  if (source) showOpened(name, source);
}

(async () => {
  let typing;
  showGlossary();
  $("search").value = address.get("search");
  $("search").oninput = () => {
    address.set({ search: $("search").value });
    clearTimeout(typing);
    typing = setTimeout(refreshStatus, TYPING_MS);
  };
  $("search").onkeydown = async ({ key }) => {
    if (key !== "Enter") return;
    await refreshStatus();
    const [links, text] = [[...document.querySelectorAll("#series h3 a, #fleets h3 a")], $("search").value.trim().toLowerCase()];
    (links.find((link) => link.textContent.trim().toLowerCase() === text) ?? links[0])?.click();
  };
  window.onhashchange = () => refreshOpened().then(() => scrollTo(0, 0));
  for (;;) {
    if (!document.hidden) await Promise.all([refreshStatus(), refreshOpened()]);
    await new Promise((resume) => setTimeout(resume, REFRESH_MS));
  }
})();
