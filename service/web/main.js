// Joins the parts of the page: the form submits a job, and the card beside it follows that job.

import { Problem, apiKey, call, follow, setApiKey, submit } from "./api.js";
import { curlCommand } from "./curl.js";
import { allFiles, chosenFiles, pastedText, preview } from "./data.js";
import { $, latestOnly } from "./dom.js";
import { exampleButtons } from "./examples.js";
import { fillForm, markField, readRequest, startForm } from "./form.js";
import { jobLink, showRecent } from "./recent.js";
import { showResult } from "./result.js";
import { progressWatcher, showStatus } from "./status.js";

const newJob = latestOnly();

/** Shows the job whose id `obtain` gives, in place of whatever was on show. */
async function present(verdict, obtain, firstView) {
  const signal = newJob();
  markField();
  $("#result").replaceChildren();
  showStatus("busy", verdict);
  $("#outcome").scrollIntoView({ block: "nearest" });
  try {
    const id = await obtain(signal);
    $("#stop").onclick = () => call(`jobs/${id}/cancel`, { method: "POST" }).catch(showError);
    showRecent();
    const job = await follow(id, signal, progressWatcher());
    if (job.result) showResult(job, firstView);
    else if (job.error) showError(new Problem(job.error));
    else showStatus("caution", "Cancelled", "The job was stopped before it had a result.");
  } catch (error) {
    if (!signal.aborted) showError(error);
  }
  showRecent();
}

function showError(error) {
  const code = (error.code ?? "error").replaceAll("_", " ");
  showStatus("alarm", code[0].toUpperCase() + code.slice(1), error.message);
  markField(error.field);
}

/** Solves what the form states, after filling it from `example` if there is one. */
function solve(example) {
  const obtain = async (signal) => {
    await formReady;
    if (example) await fillForm(example);
    const { id } = await submit(readRequest(), allFiles(), signal);
    history.pushState(null, "", jobLink(id));
    return id;
  };
  return present("Sending…", obtain, example?.view);
}

function openLinkedJob() {
  const id = /^#job=([\w-]+)$/.exec(location.hash)?.[1];
  if (id) return present("Loading…", () => id);
  newJob();
  $("#outcome").hidden = true;
  return showRecent();
}

async function copyCurl({ target }) {
  try {
    $("#curl").textContent = curlCommand(readRequest(), chosenFiles(), pastedText());
  } catch (error) {
    $("#result").replaceChildren();
    showError(error);
    return;
  }
  $("#curl").hidden = false;
  try {
    await navigator.clipboard.writeText($("#curl").textContent);
    target.textContent = "Copied";
    setTimeout(() => (target.textContent = "Copy as curl"), 1500);
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren($("#curl"));
  }
}

function askForKey(message) {
  $("#key-form").hidden = false;
  $("#key-form label").textContent = `${message} It is kept only until you close this tab.`;
}

function useKey(event) {
  event.preventDefault();
  setApiKey($("#key").value.trim());
  $("#key-form").reset();
  $("#key-form").hidden = true;
  $("#key-button").hidden = false;
  preview();
  openLinkedJob();
}

const formReady = startForm().catch(showError);
$("#problem").addEventListener("submit", (event) => {
  event.preventDefault();
  solve();
});
for (const type of ["input", "reset"])
  $("#problem").addEventListener(type, () => ($("#curl").hidden = true));
$("#curl-button").addEventListener("click", copyCurl);
$("#examples").append(...exampleButtons(solve));
$("#key-button").hidden = !apiKey();
$("#key-button").addEventListener("click", () => askForKey("Enter another API key."));
$("#key-form").addEventListener("submit", useKey);
addEventListener("unauthorized", () =>
  askForKey(
    apiKey()
      ? "The service refused that API key. Enter another."
      : "This service needs an API key.",
  ),
);
addEventListener("hashchange", openLinkedJob);
openLinkedJob();
