// Fills the whole state at once: from a job, from a link, or from an example.

import { patiently } from "./api.js";
import { defaultAxes } from "./columns.js";
import { openDataset, uploadFiles, uploadVariables } from "./datasets.js";
import { explainAbsence, showRefusal, solve, solvedAs } from "./jobs.js";
import { stateOf } from "./restoring.js";
import { pastedFile, stopReading } from "./source.js";
import { BLANK, keepForUndo, state, update } from "./state.js";
import { showStatus } from "./status.js";

const isLeftOut = (request) => /\{"array":"[^"]*","shape":/.test(JSON.stringify(request));

/** Until `obtain` gives the new state the form is blank, so that it never belongs to another job. */
async function replaceState(obtain) {
  const signal = stopReading();
  const held = state;
  keepForUndo();
  update({ ...BLANK, pane: "outcome", isReading: true });
  showStatus("busy", "Loading…");
  try {
    const next = await obtain(signal, held);
    signal.throwIfAborted();
    update(next);
    return true;
  } catch (error) {
    if (signal.aborted) return false;
    update({ isReading: false });
    showRefusal(error);
    return false;
  }
}

/** `requests` are those of a form that was changed after `ids` were solved, or never solved. */
export const open = (ids, requests) =>
  replaceState(async (signal, held) => {
    let form = null;
    let solved = null;
    if (ids.length) {
      form = await formOfJobs(ids, held, signal);
      solved = solvedAs(ids, form);
    }
    if (requests) form = await formOf(requests, null, form ?? held, signal);
    return { ...form, solved, pane: solved ? "outcome" : "data" };
  });

export async function openExample({ title, text, request, view }) {
  const isOpen = await replaceState(async (signal) => {
    const { data: variables, ...rest } = request;
    const data = text
      ? { ...(await uploadFiles([pastedFile(text)], title, {}, signal)), isPasted: true, text }
      : await uploadVariables(variables, title, null, signal);
    return { ...stateOf([rest], data, defaultAxes(data)), pasted: text ?? "", pane: "outcome" };
  });
  if (isOpen) solve(view);
}

async function formOfJobs(ids, held, signal) {
  const get = (path) => patiently(path, { signal });
  await get(`jobs/${ids[0]}?result=false`).catch((error) => Promise.reject(explainAbsence(error)));
  try {
    const requests = await Promise.all(ids.map((id) => get(`jobs/${id}/request`)));
    return await formOf(requests, ids[0], held, signal);
  } catch (error) {
    if (error.code !== "not_found") throw error;
    return { ...BLANK, fault: { code: "not_kept", detail: error.message } };
  }
}

async function formOf([first, ...others], id, held, signal) {
  const request = { ...first };
  let [data, lacking] = [null, null];
  const choice = {}; // of how to read the files, once they are chosen again
  if (request.files) {
    lacking = request.files.map(({ filename }) => filename).join(", ");
    for (const name of ["sheet", "table", "date_order"]) {
      choice[name] = request[name];
      delete request[name];
    }
  }
  if (isLeftOut(request)) {
    lacking ??= "its large arrays";
    for (const name of Object.keys(request)) if (isLeftOut(request[name])) delete request[name];
  }
  if (request.dataset) {
    try {
      data =
        held.data?.id === request.dataset ? held.data : await openDataset(request.dataset, signal);
    } catch (error) {
      if (error.code !== "not_found") throw error;
      lacking = "its data set, or that belongs to another API key";
    }
  } else if (request.data && id && !lacking) {
    data = await uploadVariables(
      request.data,
      `data of job ${id.slice(0, 8)}`,
      `page-${id}`,
      signal,
    );
    delete request.data;
  }
  const detail = `The service no longer has ${lacking}. To solve this again, choose the data again.`;
  return {
    ...stateOf([request, ...others], data, data ? defaultAxes(data) : {}),
    pasted: data?.text ?? "",
    fault: lacking && { code: "not_kept", detail, choice },
  };
}
