// Which view is shown, and the keys.

const REFRESH_MS = 1500;
const VIEWS = { cases: () => showQueue().then(showDetail), overview: showOverview, audit: showAudit };
const viewName = () => (Object.hasOwn(VIEWS, address.get("view")) ? address.get("view") : "cases");
const refresh = () => Promise.all([VIEWS[viewName()](), showOutcome()]);

async function followAddress() {
  for (const name of Object.keys(VIEWS)) {
    $(`${name}-view`).hidden = name !== viewName();
    $(`to-${name}`).ariaCurrent = name === viewName() ? "page" : null;
  }
  for (const name of FILTERS) $("filters").elements[name].value = address.get(name);
  $("audit-search").value = address.get("edits");
  await Promise.all([showNames(), refresh()]);
}

function onKey(event) {
  const { key, target } = event;
  const isTyping = target.matches("select, input:not([type=checkbox])");
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (isTyping) return key === "Escape" && (event.preventDefault(), focusQueue());
  const editing = session.may_edit && {
    x: () => current && toggle(current),
    X: tickAll,
    ...Object.fromEntries(Object.entries(ACTIONS).map(([action, [letter]]) => [letter, () => propose(action)])),
  };
  const onCases = viewName() === "cases" && {
    j: () => move(1),
    k: () => move(-1),
    ...(target.closest("#queue") && { ArrowDown: () => move(1), ArrowUp: () => move(-1) }),
    c: () => $("chart").chart?.frame.focus(),
    q: focusQueue,
    "/": () => $("filters").elements.search.focus(),
    Escape: dropChoices,
    ...editing,
  };
  const work = { "?": () => $("help").showModal(), u: undoLast, ...onCases }[key];
  if (!work) return;
  event.preventDefault();
  (work === undoLast ? work : reporting(work))();
}

reporting(async () => {
  session = await ask("session");
  document.body.classList.toggle("editor", session.may_edit);
  $("user").textContent = `${session.user ?? "You"}: ${session.may_edit ? "editor" : "viewer"}`;
  for (const listen of [showGlossary, listenToQueue, listenToCharts, listenToEdits]) listen();
  $("show-help").onclick = () => $("help").showModal();
  $("close-help").onclick = () => $("help").close();
  addEventListener("keydown", onKey);
  addEventListener("hashchange", reporting(followAddress));
  await reporting(followAddress)();
  for (;;) {
    await new Promise((resume) => setTimeout(resume, viewName() === "overview" ? 4 * REFRESH_MS : REFRESH_MS));
    if (!document.hidden && !$("confirm").open) await reporting(refresh)();
  }
})();
