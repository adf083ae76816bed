// Joins the parts of the page, and gives it its first state.

import { apiKey, call, loadCatalogue, refusal, setApiKey } from "./api.js";
import { loadCharts } from "./chart.js";
import { markUsed } from "./datasets.js";
import { $ } from "./dom.js";
import { exampleButtons } from "./examples.js";
import { offerModels, startForm } from "./form.js";
import { showRefusal, solve, startJobs } from "./jobs.js";
import { open, openExample } from "./opening.js";
import { startPreview } from "./preview.js";
import { startRecent } from "./recent.js";
import { requestsOf, signatureOf } from "./request.js";
import { curlCommand, fragmentOf, linked, showAddress } from "./sharing.js";
import { dataSettled, readPasted, startSource, stopReading } from "./source.js";
import {
  BLANK,
  canUndo,
  keepForUndo,
  state,
  store,
  stored,
  storedState,
  undo,
  update,
  watch,
} from "./state.js";

const COPIED_MILLISECONDS = 1500;
const paneButtons = document.querySelectorAll("[data-pane]");
const onClick = (selector, action) => $(selector).addEventListener("click", action);
let copiedAs = null;
let isStarted = false;

function showFrame() {
  for (const tab of paneButtons) {
    tab.setAttribute("aria-pressed", tab.dataset.pane === state.pane);
    $(`#${tab.dataset.pane}`).hidden = tab.dataset.pane !== state.pane;
  }
  $("#undo").hidden = !canUndo();
  if (copiedAs !== signatureOf(state)) $("#copied").hidden = true;
  if (isStarted) showAddress(state);
}

async function openAddress() {
  const { ids, requests, isDamaged } = linked();
  const fragment = location.hash;
  if (isDamaged) showRefusal(refusal("", "This link is cut short. Ask for it again."));
  else if (!ids.length && !requests) update({ solved: null });
  else if (!(await open(ids, requests)) && !state.isReading && !location.hash) {
    history.replaceState(null, "", fragment); // to be tried again under another key
    store("fragment", null);
  }
}

async function copy(target, textOf) {
  await dataSettled();
  try {
    $("#copied").textContent = textOf();
  } catch (error) {
    return showRefusal(error);
  }
  markUsed(state.data);
  copiedAs = signatureOf(state);
  $("#copied").hidden = false;
  try {
    await navigator.clipboard.writeText($("#copied").textContent);
    target.dataset.label ??= target.textContent;
    target.textContent = "Copied";
    setTimeout(() => (target.textContent = target.dataset.label), COPIED_MILLISECONDS);
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren($("#copied"));
  }
}

function linkText() {
  if (!state.solved) requestsOf(state); // says what the form lacks
  return new URL(fragmentOf(state), location).href;
}

function askForKey(message) {
  $("#key-form").hidden = false;
  $("#key-form label").textContent = `${message} It is kept only until you close this tab.`;
  $("#key").focus();
}

function useKey(event) {
  event.preventDefault();
  setApiKey($("#key").value.trim());
  location.reload();
}

function listen() {
  $("#problem").addEventListener("submit", (event) => {
    event.preventDefault();
    ready.then(() => solve());
  });
  onClick("#solve", (event) => event.detail > 1 && event.preventDefault());
  onClick("#curl-button", ({ target }) => copy(target, () => curlCommand(state)));
  onClick("#link-button", ({ target }) => copy(target, linkText));
  onClick("#clear", () => (stopReading(), keepForUndo(), update(BLANK)));
  onClick("#undo", () => (stopReading(), undo(), $("#clear").focus()));
  onClick("#restore", () => open(state.solved.ids));
  onClick("#key-button", () => askForKey("Enter another API key."));
  for (const tab of paneButtons)
    tab.addEventListener("click", () => update({ pane: tab.dataset.pane }));
  $("#examples").append(...exampleButtons(openExample));
  $("#key-button").hidden = !apiKey();
  $("#key-form").addEventListener("submit", useKey);
  addEventListener("unauthorized", () =>
    askForKey(
      apiKey()
        ? "The service refused that API key. Enter another."
        : "This service needs an API key.",
    ),
  );
  addEventListener("connection", ({ detail: isUp }) => ($("#connection").hidden = isUp));
  addEventListener("hashchange", openAddress);
}

/** After a reload the tab's own state is fuller than its address: it has half-typed forms too. */
async function start() {
  const isReload = stored("fragment") === location.hash;
  if (isReload) update({ ...storedState(), isReading: false });
  else for (const [key, value] of Object.entries(BLANK)) store(key, value);
  update();
  await loadCatalogue();
  offerModels();
  const opening = !isReload && location.hash ? openAddress() : null;
  isStarted = true;
  if (!opening) update();
  if (isReload && state.pasted.trim() && (state.fault || state.pasted !== state.data?.text))
    readPasted();
  call("jobs?limit=1").catch(() => {}); // A service that needs a key says so at once.
  loadCharts().catch(() => {}); // Each chart tries again, and says so if it fails.
}

watch(showFrame);
startSource();
startForm();
startPreview();
startJobs();
startRecent();
listen();
const ready = start().catch((error) => error.code === "unauthorized" || showRefusal(error));
