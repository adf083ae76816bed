// Calls the service. Addresses are relative, so the page also works under a proxy's prefix.

const KEY = "lsq-api-key";
const PASSING_STATUSES = [502, 503, 504];
const RETRY_MILLISECONDS = 1000;
const MOST_RETRIES = 30;

/** An error with the service's own three fields. */
export class Problem extends Error {
  constructor({ code, detail, field }, isPassing = false) {
    super(detail);
    Object.assign(this, { code, field, isPassing });
  }
}

export const apiKey = () => sessionStorage.getItem(KEY);
export const setApiKey = (key) => sessionStorage.setItem(KEY, key);

export async function call(path, options = {}) {
  const headers = apiKey() ? { Authorization: `Bearer ${apiKey()}` } : {};
  let response;
  try {
    response = await fetch(path, { ...options, headers });
  } catch {
    options.signal?.throwIfAborted();
    const detail = "The service does not answer, or a file has changed since you chose it.";
    throw new Problem({ code: "unavailable", detail }, true);
  }
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  const foreign = { code: "unavailable", detail: `The server answered ${response.status}.` };
  const problem = await response.json().catch(() => foreign);
  throw new Problem({ ...foreign, ...problem }, PASSING_STATUSES.includes(response.status));
}

export const json = async (path, options) => (await call(path, options)).json();

/** A request as the text parts of a form. The page and its curl command send the same ones. */
export function textParts(request) {
  return Object.entries(request).map(([name, value]) => [
    name,
    typeof value === "string" && !isJson(value) ? value : JSON.stringify(value),
  ]);
}

export function submit(request, files, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  for (const [name, text] of textParts(request)) body.append(name, text);
  return json("solve", { method: "POST", body, signal });
}

/** The job once it has ended. A job outlives a restart of the service, so this waits one out. */
export async function follow(id, signal, onState = () => {}) {
  for (let retries = 0; ;) {
    try {
      const job = await json(`jobs/${id}?wait=0.15`, { signal });
      if (!isActive(job)) return job;
      onState(job);
      retries = 0;
    } catch (error) {
      if (!error.isPassing || ++retries > MOST_RETRIES) throw error;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    }
  }
}

export const isActive = (job) => job.status === "queued" || job.status === "running";

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
