// Solves what the state says, and follows the jobs that it names.

import { Problem, call, follow, patiently, submit } from "./api.js";
import { markUsed } from "./datasets.js";
import { $, changeDetector, latestOnly } from "./dom.js";
import { inPageTerms, markFault } from "./messages.js";
import { modelOf, requestsOf, signatureOf, testedOf } from "./request.js";
import { showResult } from "./result.js";
import { startEntry } from "./sharing.js";
import { dataSettled } from "./source.js";
import { state, update, watch } from "./state.js";
import { progressWatcher, showStatus, showTrouble } from "./status.js";

const MOST_PARAMETERS_LISTED = 100;
const NO_SUCH_JOB =
  "It belongs to another API key, or has been deleted, or has expired. The service does not say which.";

const newTask = latestOnly();
const hasNewJobs = changeDetector();
let pending = null; // the signature of what is being sent or solved
let firstView;

export function startJobs() {
  watch(() => {
    const { solved } = state;
    const isStale = Boolean(solved) && solved.signature !== signatureOf(state);
    $("#stale").hidden = !isStale;
    $("#outcome").classList.toggle("stale", isStale);
    if (hasNewJobs(solved?.ids.join())) show(solved?.ids);
  });
}

export const solvedAs = (ids, form) => ({
  ids,
  signature: signatureOf(form),
  tested: testedOf(form),
});

export async function solve(view) {
  await dataSettled();
  const form = state;
  if (pending && pending === signatureOf(form)) return;
  let requests;
  try {
    requests = requestsOf(form);
  } catch (error) {
    return showRefusal(error);
  }
  startEntry();
  update({ solved: null, pane: "outcome" });
  const signal = begin("Sending…");
  [pending, firstView] = [signatureOf(form), view];
  markUsed(form.data);
  $("#stage").scrollIntoView({ block: "nearest" });
  try {
    const ids = [];
    for (const request of requests) ids.push((await submit(request, signal)).id);
    update({ solved: solvedAs(ids, form) });
  } catch (error) {
    if (!signal.aborted) showRefusal(error);
  }
}

export function showRefusal(error) {
  update({ solved: null, pane: "outcome" });
  begin("");
  showError(error);
  $("#stage").scrollIntoView({ block: "nearest" });
}

export const explainAbsence = (error) =>
  error.code === "not_found" ? new Problem({ code: "job_not_found", detail: NO_SUCH_JOB }) : error;

function begin(verdict, explanation) {
  pending = null;
  markFault();
  $("#result").replaceChildren();
  $("#trouble").replaceChildren();
  $("#stop").hidden = true;
  showStatus(explanation ? "" : "busy", verdict, explanation);
  return newTask();
}

async function show(ids) {
  if (!ids) return begin("No result yet", "State a problem, and press Solve.");
  const signal = begin("Loading…");
  pending = state.solved.signature;
  $("#stop").onclick = () => stop(ids);
  try {
    const jobs = [];
    for (const id of ids) {
      const showProgress = progressWatcher();
      const job = await follow(id, signal, (running) => {
        $("#stop").hidden = false;
        showProgress(running);
      });
      const request = await patiently(`jobs/${id}/request`, { signal }).catch(() => ({}));
      jobs.push({ ...job, request });
    }
    signal.throwIfAborted();
    $("#trouble").replaceChildren();
    showEnd(jobs);
  } catch (error) {
    if (signal.aborted) return;
    showError(explainAbsence(error));
  }
  if (document.activeElement === $("#stop")) $("#solve").focus({ preventScroll: true });
  $("#stop").hidden = true;
  pending = firstView = null;
}

function showEnd(jobs) {
  const job = jobs.find(({ result }) => result);
  if (!job && jobs[0].error) return showError(new Problem(jobs[0].error));
  if (!job) return showStatus("", "Stopped", "The job was stopped before it had a result.");
  showResult(job, jobs, firstView);
  const names = Object.keys(job.result.params ?? {});
  const isCurrent = state.solved.signature === signatureOf(state);
  if (isCurrent && modelOf(state) && names.length <= MOST_PARAMETERS_LISTED) {
    const model = modelOf(state);
    const before = state.known?.model === model ? state.known.names : [];
    const unset = names.filter((name) => !state.params[name]);
    update({ known: { model, names: [...new Set([...before, ...unset])] } });
  }
}

async function stop(ids) {
  $("#trouble").replaceChildren();
  try {
    await Promise.all(ids.map((id) => call(`jobs/${id}/cancel?result=false`, { method: "POST" })));
  } catch (error) {
    showTrouble("not stopped", `${error.message} The job may still be running: press Stop again.`);
  }
}

function showError(error) {
  const code = (error.code ?? "error").replaceAll("_", " ");
  showStatus(
    "alarm",
    code[0].toUpperCase() + code.slice(1),
    inPageTerms(error.message, error.code),
  );
  markFault(error);
}
