// The list of jobs, to search, open and delete. Each is a link, so a job can be bookmarked.

import { call, isActive, json } from "./api.js";
import { $, button, changeDetector, element, latestOnly, notice } from "./dom.js";
import { inPageTerms } from "./messages.js";
import { jobLink } from "./sharing.js";
import { state, update, watch } from "./state.js";

const [PAGE, MOST] = [100, 1000];
const REFRESH_MILLISECONDS = 2000;
// A job that succeeded may not have converged, so it gets neither that word nor a colour.
const WORDS = { succeeded: "finished", cancelled: "stopped" };
const TONES = { failed: "alarm", queued: "busy", running: "busy" };
const KINDS = {
  fit: "Ranking of models",
  linear: "Ax ≈ b",
  quadratic: "Quadratic",
  residuals: "Residuals",
};

const [newListing, hasNewPane, hasNewRows] = [latestOnly(), changeDetector(), changeDetector()];
let jobs = [];
let limit = PAGE;

export function startRecent() {
  $("#search").addEventListener("input", show);
  $("#older").addEventListener("click", () => ((limit = MOST), load()));
  watch(({ pane }) => hasNewPane(pane) && pane === "recent" && load());
}

async function load() {
  const signal = newListing();
  try {
    const page = await json(`jobs?limit=${limit}`, { signal });
    jobs = page.jobs;
    $("#older").hidden = !page.next_cursor || limit === MOST;
    show();
    if (!jobs.some(isActive)) return;
  } catch (error) {
    if (signal.aborted) return;
    say("not listed", error);
  }
  setTimeout(() => signal.aborted || state.pane !== "recent" || load(), REFRESH_MILLISECONDS);
}

const say = (title, { message, code }) =>
  $("#recent-note").replaceChildren(notice(title, inPageTerms(message, code), "error"));

const partsOf = ({ status, kind, model, label, files = [] }) => ({
  status: WORDS[status] ?? status,
  title: model?.replaceAll("\n", "; ") ?? KINDS[kind],
  source: [label, ...files].filter(Boolean).join(", "),
});

function show() {
  const terms = $("#search").value.toLowerCase().split(/\s+/);
  const found = jobs.filter((job) => {
    const text = [job.id, ...Object.values(partsOf(job))].join(" ").toLowerCase();
    return terms.every((term) => text.includes(term));
  });
  const none = jobs.length
    ? `None of the latest ${jobs.length} jobs matches.`
    : "There are no jobs yet.";
  $("#recent-note").replaceChildren(found.length ? "" : element("p", { class: "empty" }, none));
  if (hasNewRows(found.map(({ id, status }) => id + status).join(), state.solved))
    $("#recent ul").replaceChildren(...found.map(item));
}

function item(job) {
  const { status, title, source } = partsOf(job);
  const when = new Date(job.created_at).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const isShown = state.solved?.ids.includes(job.id) ?? false;
  const link = element(
    "a",
    {
      href: jobLink(job.id),
      "aria-current": isShown,
      click: () => isShown && update({ pane: "outcome" }),
    },
    element("code", {}, title),
    element(
      "small",
      { "data-tone": TONES[job.status] ?? "" },
      element("b", {}, status),
      [source, when].filter(Boolean).map((text) => ` · ${text}`),
    ),
  );
  const remove = async ({ target }) => {
    if (target.textContent === "Delete") return (target.textContent = "Delete for good?");
    try {
      await call(`jobs/${job.id}`, { method: "DELETE" });
      if (isShown) update({ solved: null });
      $("#search").focus();
      load();
    } catch (error) {
      say("not deleted", error);
    }
  };
  const blur = ({ target }) => (target.textContent = "Delete");
  return element("li", {}, link, button("Delete", remove, { class: "link", blur }));
}
