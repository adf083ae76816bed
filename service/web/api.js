// Calls the service. Addresses are relative, so the page also works under a proxy's prefix.

const KEY = "lsq-api-key";
const PASSING_STATUSES = [502, 503, 504];
const RETRY_MILLISECONDS = 1000;

/** An error with the service's own three fields. */
export class Problem extends Error {
  constructor({ code, detail, field }) {
    super(detail);
    Object.assign(this, { code, field });
  }
}

export const refusal = (field, detail) => new Problem({ code: "invalid_request", detail, field });

export const apiKey = () => sessionStorage.getItem(KEY);
export const setApiKey = (key) => sessionStorage.setItem(KEY, key);

/** `read` takes the reply's body, since a connection can also be lost in the middle of that. */
export async function call(path, options = {}, read = (response) => response) {
  const headers = { ...options.headers };
  if (apiKey()) headers.Authorization = `Bearer ${apiKey()}`;
  let response;
  try {
    response = await fetch(path, { ...options, headers });
    if (response.ok) return await read(response);
  } catch {
    options.signal?.throwIfAborted();
    throw new Problem({ code: "unavailable", detail: "The service does not answer." });
  }
  if (response.status === 401) dispatchEvent(new Event("unauthorized"));
  const code = PASSING_STATUSES.includes(response.status) ? "unavailable" : "error";
  const foreign = { code, detail: `The server answered ${response.status}.` };
  throw new Problem({ ...foreign, ...(await response.json().catch(() => ({}))) });
}

export const json = (path, options) => call(path, options, (response) => response.json());
export const blob = (path, options) => call(path, options, (response) => response.blob());

let waiting = 0;
const countWaiting = (change) =>
  dispatchEvent(new CustomEvent("connection", { detail: (waiting += change) === 0 }));

/** As `json`, but waits out a lost connection or a restart, and tells the page meanwhile. */
export async function patiently(path, options = {}) {
  let isWaiting = false;
  try {
    for (;;) {
      try {
        return await json(path, options);
      } catch (error) {
        if (error.code !== "unavailable") throw error;
        if (!isWaiting) countWaiting(1);
        isWaiting = true;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
      }
    }
  } finally {
    if (isWaiting) countWaiting(-1);
  }
}

/** However often it has to be sent, it makes one job. */
export function submit(request, signal) {
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  return patiently("solve", { method: "POST", body: JSON.stringify(request), headers, signal });
}

/** The job once it has ended. */
export async function follow(id, signal, onState) {
  for (;;) {
    const job = await patiently(`jobs/${id}?wait=0.25`, { signal });
    if (!isActive(job)) return job;
    onState(job);
  }
}

export const isActive = (job) => job.status === "queued" || job.status === "running";

/** `GET /methods` and `GET /models`. */
export const catalogue = { methods: [], models: new Map() };

export async function loadCatalogue() {
  const [{ methods }, { models }] = await Promise.all([patiently("methods"), patiently("models")]);
  catalogue.methods = methods;
  catalogue.models = new Map(models.map((model) => [model.name, model]));
}
