// The state as a link and as a command for a POSIX shell. The API key appears in neither.

import { apiKey } from "./api.js";
import { requestsOf, signatureOf } from "./request.js";
import { store } from "./state.js";

export const jobLink = (id) => `#job=${id}`;

/** It names the jobs on show, and holds the request if the form has since changed. */
export function fragmentOf(state) {
  const [signature, { solved }] = [signatureOf(state), state];
  const parts = [
    solved && `job=${solved.ids.join(",")}`,
    signature && signature !== solved?.signature && `request=${encodeURIComponent(signature)}`,
  ].filter(Boolean);
  return parts.length ? `#${parts.join("&")}` : "";
}

/** The ids and the requests that the address holds. */
export function linked() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const ids = parts.get("job")?.match(/[\w-]+/g) ?? [];
  try {
    const requests = JSON.parse(parts.get("request"));
    return { ids, requests: requests?.[0]?.constructor === Object ? requests : null };
  } catch {
    return { ids, requests: null, isDamaged: true };
  }
}

let entry = null; // a fragment that the Back button should return to

export function showAddress(state) {
  if (state.isReading) return;
  const fragment = fragmentOf(state);
  const address = location.pathname + location.search;
  try {
    if (entry && fragment !== location.hash) {
      history.replaceState(null, "", address + entry);
      history.pushState(null, "", address + fragment);
      entry = null;
    } else if (fragment !== location.hash) history.replaceState(null, "", address + fragment);
  } catch {
    // Safari limits how often the address may change. The next change catches up.
  }
  store("fragment", location.hash);
}

/** Keeps the jobs that are on show in the browser's history. */
export function startEntry() {
  const { ids } = linked();
  entry = ids.length ? jobLink(ids.join(",")) : null;
}

/** Results can be large, so each goes to a file. */
export function curlCommand(state) {
  const requests = requestsOf(state);
  const commands = requests.map((request) => {
    const file = `lsq-${requests.length > 1 ? (request.method ?? "auto") : "result"}.json`;
    return [
      `curl -sS ${quoted(new URL("solve?wait=120", location).href)}`,
      apiKey() && '-H "Authorization: Bearer $LSQ_API_KEY"',
      `-o ${quoted(file)} -w ${quoted(String.raw`HTTP %{http_code}, saved in %{filename_effective}\n`)}`,
      `-d ${quoted(JSON.stringify(request))}`,
    ];
  });
  return commands.map((lines) => lines.filter(Boolean).join(" \\\n  ")).join("\n");
}

const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;
