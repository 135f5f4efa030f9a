// What all the pages share: numbers and times as text, and elements that hold only text.

const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const iso = (ts) => new Date(Math.round(ts * 1000)).toISOString().replace(".000", "");
const when = (ts) => iso(ts).replace("T", " ").replace(/(:00)?Z/, "");
const secondsOf = (text) => Date.parse(text) / 1000;
const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const figure = (x) => (Number.isFinite(x) ? String(x) : "none");
const spanOf = ([least, most]) => (least === most ? figure(least) : `${figure(least)} to ${figure(most)}`);

/** Return a number with few digits, and a sign if it has lost any. */
function rough(x, digits = 4) {
  if (!Number.isFinite(x)) return "none";
  const text = x.toLocaleString("en", { maximumSignificantDigits: digits, notation: Math.abs(x) < 1e12 ? "standard" : "scientific" });
  return (Number(x.toPrecision(digits)) === x ? "" : "≈") + text;
}

function duration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${Number((seconds / size).toFixed(1))}\u00a0${unit}`;
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const tableRow = (...cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));
const button = (text, onclick, className = "") => Object.assign(element("button", className, text), { onclick, type: "button" });
const badge = (text, kind = text) => element("span", `badge ${kind}`, text.replaceAll("_", " "));
const remark = (text) => element("div", "faint about", text);

/** Return a row whose cells show their headings where the page is too narrow for columns. */
function record(cells) {
  const row = element("tr", "");
  for (const [label, parts] of Object.entries(cells)) row.appendChild(element("td", "", ...[parts].flat())).dataset.label = label;
  return row;
}

function showGlossary() {
  $("glossary").append(...Object.entries(REASONS).flatMap(([word, meaning]) => [element("dt", "", word), element("dd", "", meaning)]));
}

/** The view is kept in the address, so that a reload or a link brings it back. */
const address = {
  get: (name) => new URLSearchParams(location.hash.slice(1)).get(name) ?? "",
  with(changes) {
    const all = { ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))), ...changes };
    return `#${new URLSearchParams(Object.entries(all).filter(([, value]) => value !== ""))}`;
  },
  set: (changes) => history.replaceState(null, "", address.with(changes)),
};

let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true), true);
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => setTimeout(() => (isPressed = false)), true);

/** Wait until a click that has begun is over, since it is lost if its target moves. */
async function unpressed() {
  while (isPressed) await new Promise((resume) => setTimeout(resume, 50));
}

/** Make `parent` hold `nodes`, and never move the one that has the focus or the selection. */
function arrange(parent, nodes) {
  for (const child of [...parent.childNodes]) if (!nodes.includes(child)) child.remove();
  const isHeld = (node) => node.contains(document.activeElement) || node.contains(getSelection().anchorNode);
  const held = nodes.findIndex((node) => node.parentNode === parent && isHeld(node));
  nodes.slice(0, Math.max(held, 0)).reverse().forEach((node, back) => {
    const next = nodes[held - back];
    if (next.previousSibling !== node) next.before(node);
  });
  nodes.slice(held + 1).forEach((node, place) => {
    const before = nodes[held + place];
    if ((before ? before.nextSibling : parent.firstChild) !== node) before ? before.after(node) : parent.prepend(node);
  });
}

/** Make `parent` show `wanted`, changing only what differs. Nodes are paired by `data-key`, or by place. */
function patch(parent, wanted) {
  const keyOf = (node, place) => `${node.nodeName} ${node.dataset?.key ?? place}`;
  const known = new Map([...parent.childNodes].map((node, place) => [keyOf(node, place), node]));
  arrange(parent, wanted.map((each, place) => {
    const fresh = typeof each === "string" ? new Text(each) : each;
    const old = known.get(keyOf(fresh, place));
    known.delete(keyOf(fresh, place));
    if (!old) return fresh;
    if (old instanceof Text) {
      if (old.data !== fresh.data) old.data = fresh.data;
    } else if (!fresh.classList.contains("chart")) {
      for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
      Object.assign(old, { onclick: fresh.onclick }, fresh.type === "checkbox" && { checked: fresh.checked });
      patch(old, [...fresh.childNodes]);
    }
    return old;
  }));
}

/** Fill a table's body, or show in its place that there is nothing. */
function fill(id, rows) {
  patch($(id), rows);
  $(id).parentNode.hidden = !rows.length;
  $(id).closest(".card").querySelector(".nothing").hidden = rows.length > 0;
}

const keyed = (key, node) => ((node.dataset.key = key), node);

function bar(share) {
  const made = element("div", "bar");
  made.style.width = `${100 * share}%`;
  return made;
}
