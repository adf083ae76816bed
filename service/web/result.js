// Finished jobs: the verdict, warnings, plots, estimates and downloads.

import { blob } from "./api.js";
import { comparisonTable } from "./comparison.js";
import { $, button, element, notice } from "./dom.js";
import { inPageTerms } from "./messages.js";
import { number } from "./numbers.js";
import { plotPanel } from "./plots.js";
import { readingOff } from "./reading-off.js";
import { keepForUndo, state, update } from "./state.js";
import { showTrouble, showVerdict } from "./status.js";
import { bindings, estimateTables, pText, peakTable, rankingTable, statistics } from "./tables.js";

/** `job` is the one of `jobs` whose details are shown. */
export function showResult(job, jobs, firstView) {
  const { result } = job;
  const plots = plotPanel(job, jobs, firstView);
  const warnings = result.warnings
    .filter(({ code }) => job.status !== "cancelled" || code !== "not_converged")
    .map(({ code, detail }) => notice(code, inPageTerms(detail)));
  showVerdict(job);
  const parts = [
    result.model && element("code", { id: "fitted" }, result.model),
    element("div", { class: "warnings" }, warnings),
    testOutcome(job),
    jobs.length > 1 && comparisonTable(jobs, job, (other) => showResult(other, jobs)),
    plots.panel,
    result.ranking && rankingTable(result.ranking, useModel),
    result.peaks && peakTable(result.peaks),
    ...estimateTables(result, plots.showCurve),
    statistics(result),
    readingOff(job),
    bindings(result),
    downloads(job, plots.address),
  ];
  $("#result").replaceChildren(...parts.filter(Boolean));
}

function useModel(formula) {
  keepForUndo();
  update({ formula, library: "", known: null });
  $("#formula").focus();
}

function testOutcome({ request, result }) {
  const { f, p } = result.ranking?.find((each) => each.p != null) ?? {};
  const name = state.solved?.tested;
  if (!name || !request.nested || p == null) return null;
  const verdict =
    p < 0.05 ? `The curves differ in ${name}` : `The data show no difference in ${name}`;
  const shown = result.ranking[0].index === 0 ? "one value for all" : "a value for each curve";
  const detail = `F = ${number(f, 4)}, p ${pText(p).replace(/^(<?)/, (less) => `${less || "="} `)}. The fit below has ${shown}.`;
  return element("p", { class: "notice finding" }, element("b", {}, verdict), detail);
}

function downloads({ id, result }, plotAddress) {
  const exported = (name) => () => `jobs/${id}/result.${name}`;
  const offers = [
    [result.params ? "Parameters" : "Solution", "csv", exported("csv?table=parameters")],
    result.kind !== "quadratic" && ["Points", "csv", exported("csv?table=points")],
    result.ranking && ["Ranking", "csv", exported("csv?table=ranking")],
    result.peaks && ["Peaks", "csv", exported("csv?table=peaks")],
    ["Report", "txt", exported("txt")],
    ["MATLAB", "mat", exported("mat")],
    ["NumPy", "npz", exported("npz")],
    ["Job", "json", () => `jobs/${id}`],
    ["Plot", "png", () => plotAddress("png")],
    ["Plot", "svg", () => plotAddress("svg")],
  ];
  const buttons = offers.filter(Boolean).map(([title, suffix, address]) => {
    const name = `lsq-${id.slice(0, 8)}-${title.toLowerCase()}.${suffix}`;
    return button(`${title} .${suffix}`, () => save(address(), name));
  });
  return element("div", { class: "downloads", role: "group", "aria-label": "Downloads" }, buttons);
}

async function save(address, name) {
  try {
    const href = URL.createObjectURL(await blob(address));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showTrouble("not downloaded", error.message);
  }
}
