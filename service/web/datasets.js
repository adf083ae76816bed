// Data sets as the page keeps them: what the service found in them, with their preview.

import { Problem, call, json, patiently } from "./api.js";

// Those that this page made, and that no job or link has named yet.
const unused = new Set();

export const markUsed = (data) => unused.delete(data?.id);

export function discard(data) {
  if (unused.delete(data?.id)) call(`datasets/${data.id}`, { method: "DELETE" }).catch(() => {});
}

export async function openDataset(id, signal) {
  let set;
  do set = await patiently(`datasets/${encodeURIComponent(id)}?wait=30`, { signal });
  while (set.status === "reading");
  if (set.status === "failed") {
    discard(set);
    throw new Problem(set.error);
  }
  const preview = await patiently(`datasets/${set.id}/preview`, { signal });
  return { ...set, preview, sheets: [], tables: [], choice: {} };
}

async function upload(body, signal, headers) {
  const { id } = await json("datasets", { method: "POST", body, signal, headers });
  unused.add(id);
  return openDataset(id, signal);
}

/** Variables by name. Under the same `key` they are stored only once. */
export async function uploadVariables(data, label, key, signal) {
  const headers = key && { "Idempotency-Key": key };
  const set = await upload(JSON.stringify({ data, label }), signal, headers);
  markUsed(set);
  return set;
}

/**
 * Of several sheets or tables, a request would take the one that has its names, whatever the
 * preview showed. So the set is narrowed until it holds just what is shown.
 */
export async function uploadFiles(files, label, wanted, signal) {
  const choice = { ...wanted };
  const read = () => {
    const body = new FormData();
    for (const file of files) body.append("file", file);
    for (const [name, value] of Object.entries({ ...choice, label: label.slice(0, 200) }))
      if (value) body.append(name, JSON.stringify(value));
    return upload(body, signal);
  };
  const narrow = (set, changes) => {
    Object.assign(choice, changes);
    discard(set);
    return read();
  };
  let set = await read();
  const book = set.files.find(({ sheets }) => sheets.length > 1);
  if (book && !choice.sheet) set = await narrow(set, { sheet: book.sheet });
  const tables = set.files.find((file) => file.tables.length > 1)?.tables ?? [];
  if (tables.length && !choice.table && !areAlike(tables))
    set = await narrow(set, {
      table:
        Math.max(
          tables.findIndex(({ used }) => used),
          0,
        ) + 1,
    });
  return { ...set, sheets: book?.sheets ?? [], tables, choice };
}

export const areAlike = (tables) =>
  tables.every(({ header }) => String(header) === String(tables[0].header));
