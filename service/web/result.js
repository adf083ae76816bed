// A finished job: its warnings, estimates, plots and downloads.

import { call } from "./api.js";
import { $, button, element, notice } from "./dom.js";
import { plotPanel } from "./plots.js";
import { showVerdict } from "./status.js";
import { bindings, choiceTables, estimateTables, statistics } from "./tables.js";

export function showResult(job, firstView) {
  const { result } = job;
  const plots = plotPanel(job, firstView);
  const warnings = result.warnings.map(({ code, detail }) => notice(code, detail));
  showVerdict(result);
  $("#result").replaceChildren(
    element("div", { class: "warnings" }, warnings),
    plots.panel,
    ...choiceTables(result),
    ...estimateTables(result).filter(Boolean),
    statistics(result),
    bindings(result),
    downloads(job, plots.address),
  );
}

function downloads({ id, result }, plotAddress) {
  const exported = (name) => () => `jobs/${id}/result.${name}`;
  const offers = [
    [result.params ? "Parameters" : "Solution", "csv", exported("csv?table=parameters")],
    ["Points", "csv", exported("csv?table=points")],
    ["Report", "txt", exported("txt")],
    ["MATLAB", "mat", exported("mat")],
    ["NumPy", "npz", exported("npz")],
    ["Job", "json", () => `jobs/${id}`],
    ["Plot", "png", () => plotAddress("png")],
    ["Plot", "svg", () => plotAddress("svg")],
  ];
  const buttons = offers.map(([title, suffix, address]) => {
    const name = `lsq-${id.slice(0, 8)}-${title.toLowerCase()}.${suffix}`;
    return button(`${title} .${suffix}`, () => save(address(), name));
  });
  return element("div", { class: "downloads", role: "group", "aria-label": "Downloads" }, buttons);
}

async function save(address, name) {
  try {
    const href = URL.createObjectURL(await (await call(address)).blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    $("#result").append(notice("not downloaded", error.message, "error"));
  }
}
