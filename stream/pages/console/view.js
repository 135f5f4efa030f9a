// What the parts of the console share: who is looking, and the way to the server.

let session = {};

async function request(route, options) {
  const response = await fetch(`api/${route}`, { signal: AbortSignal.timeout(60000), ...options }).catch(() => {
    throw new Error("The console does not answer. What is shown is old.");
  });
  const text = await response.text();
  const body = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : { error: text };
  if (!response.ok) throw new Error(body.error);
  return body;
}

const ask = (route, query = {}) => request(`${route}?${new URLSearchParams(query)}`);
const send = (route, body) => request(route, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

/** Return a way to ask whose answers are dropped, as undefined, once a later question is out. */
function latestOnly() {
  let latest;
  return async (question) => {
    latest = question;
    const answer = await question;
    await unpressed();
    return latest === question ? answer : undefined;
  };
}

/** Return a handler that shows its failure at the top of the page. */
const reporting = (work) => async (...given) => {
  try {
    await work(...given);
    $("trouble").textContent = "";
  } catch (error) {
    $("trouble").textContent = error.message;
  }
};

const stretchText = (start, end) => (end ? `${when(start)}, for ${duration(end - start)}` : when(start));

function seriesLink(series, start, end) {
  const room = Math.max(end - start, 6 * 3600);
  const view = start ? { from: start - room, to: end + room } : {};
  return Object.assign(element("a", "name", series), { href: `#${new URLSearchParams({ series, ...view })}` });
}
