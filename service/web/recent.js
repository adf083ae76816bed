// The list of recent jobs. Each is a link, so a job can be bookmarked.

import { isActive, json } from "./api.js";
import { $, element, latestOnly } from "./dom.js";

const SHOWN = 8;
const REFRESH_MILLISECONDS = 2000;
// A job that succeeded may not have converged, so it gets neither that word nor a colour.
const WORDS = { succeeded: "finished" };
const TONES = { failed: "alarm", queued: "busy", running: "busy" };

const newListing = latestOnly();

export const jobLink = (id) => `#job=${id}`;

export async function showRecent() {
  const signal = newListing();
  const { jobs } = await json(`jobs?limit=${SHOWN}`, { signal }).catch(() => ({}));
  if (!jobs || signal.aborted) return;
  $("#recent").hidden = jobs.length === 0;
  $("#recent ul").replaceChildren(...jobs.map(item));
  if (jobs.some(isActive)) setTimeout(() => signal.aborted || showRecent(), REFRESH_MILLISECONDS);
}

function item({ id, status, kind, created_at: created }) {
  const when = new Date(created).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
  const link = element(
    "a",
    {
      href: jobLink(id),
      "aria-current": location.hash === jobLink(id),
      "data-tone": TONES[status] ?? "",
    },
    element("b", {}, WORDS[status] ?? status),
    element("span", {}, kind),
    element("span", {}, when),
    element("code", {}, id.slice(0, 8)),
  );
  return element("li", {}, link);
}
