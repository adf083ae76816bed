// A result's plots. The service's figures are fetched, since an image's address cannot carry a key.

import { blob } from "./api.js";
import { SCALES, release } from "./chart.js";
import { HISTORY_COLUMNS, drawHistories } from "./comparison.js";
import { button, element, latestOnly, offer } from "./dom.js";
import { drawFit } from "./fit-chart.js";
import { inPageTerms } from "./messages.js";

const MOST_CURVES_OFFERED = 500;
const MOST_UNKNOWNS_KEPT = 8;
const VIEWS = {
  fit: { title: "Fit", query: { kind: "fit" } },
  history: { title: "Convergence", query: { kind: "history" } },
  unknowns: { title: "Unknowns", query: { kind: "history", column: "x" } },
  path: { title: "Path", query: { kind: "path" } },
  figure: { title: "Figure", query: { kind: "fit" } },
};

const newPlot = latestOnly();
let chart = null;

/** `address(format)` is that of the plot on show. `jobs` are all whose histories are overlaid. */
export function plotPanel(job, jobs, firstView) {
  const { id, result } = job;
  const views = viewsOf(job);
  let view = [jobs.length > 1 ? "history" : firstView, views[0]].find((each) =>
    views.includes(each),
  );
  const [frame, note] = [element("div", { id: "plot" }), element("small")];
  const tabs = views.map((name) => button(VIEWS[name].title, () => show(name)));
  const menu = (label, choices) => {
    const select = element("select", { "aria-label": label, input: () => show(view) });
    offer(select, choices, choices[0]?.[0] ?? "");
    return select;
  };
  const groups = result.curves?.group.slice(0, MOST_CURVES_OFFERED).map(String) ?? [];
  const curves = [["", groups.length > 8 ? "first curves" : "all curves"], ...groups];
  const recorded = Object.entries(HISTORY_COLUMNS).filter(([name]) =>
    jobs.some((each) => each.result?.history[name]?.some((value) => value != null)),
  );
  const [scale, curve, column] = [
    menu("Axes", SCALES),
    menu("Curve", curves),
    menu("Quantity", recorded),
  ];
  const chosen = (select) => (select.hidden ? "" : select.value);

  function address(format) {
    const query = new URLSearchParams(VIEWS[view].query);
    if (chosen(scale)) query.set("log", scale.value);
    if (chosen(curve)) query.set("curve", curve.value);
    return `jobs/${id}/plot.${format}?${query}`;
  }

  async function show(name) {
    view = name;
    tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", views[index] === view));
    scale.hidden = view === "path";
    curve.hidden = VIEWS[view].query.kind !== "fit" || groups.length < 2;
    column.hidden = view !== "history" || recorded.length < 2;
    const signal = newPlot();
    const label = `${VIEWS[view].title} plot`;
    if (chart) release(chart);
    const box = (chart = element("div", { class: "chart" }));
    frame.replaceChildren(box);
    frame.setAttribute("aria-busy", "true");
    note.textContent = "";
    try {
      await new Promise((resolve) => setTimeout(resolve)); // by now it is on the page, and has a size
      const choice = { curve: chosen(curve), log: scale.value };
      if (view === "history" && column.value)
        await drawHistories(box, jobs, column.value, scale.value);
      else if (view !== "fit" || !(await drawFit(box, note, id, choice, signal)))
        box.replaceWith(await figure(address("svg"), label, signal));
      box.setAttribute("role", "figure");
      box.setAttribute("aria-label", label);
    } catch (error) {
      if (signal.aborted) return;
      const again = button("Try again", () => show(view), { class: "link" });
      frame.replaceChildren(
        element("p", { class: "empty" }, inPageTerms(error.message), " ", again),
      );
    }
    if (!signal.aborted) frame.removeAttribute("aria-busy");
  }

  function showCurve(group) {
    offer(curve, curves, String(group));
    show("fit");
    frame.scrollIntoView({ block: "nearest" });
  }

  show(view);
  const bar = element("div", { class: "tabs" }, tabs, element("span", {}, curve, column, scale));
  return { panel: element("div", {}, bar, frame, note), address, showCurve };
}

/** Only those that the job has the means for. */
function viewsOf({ result, request }) {
  if (result.kind === "batch") return ["fit", "history", "figure"];
  const unknowns = result.param_names?.length ?? result.x.flat().length;
  const isKept = unknowns <= MOST_UNKNOWNS_KEPT || request.options?.record?.includes("x");
  const hasSteps = result.history.iteration.length > 1;
  const hasPath = result.kind === "fit" ? unknowns >= 2 : unknowns === 2;
  const views = [
    Boolean(result.model) && "fit",
    hasSteps && "history",
    hasSteps && isKept && "unknowns",
    hasSteps && isKept && hasPath && "path",
    result.kind !== "quadratic" && "figure",
  ].filter(Boolean);
  if (result.stop_reason === "direct" && !result.model) views.reverse();
  return views.length ? views : ["history"];
}

async function figure(address, alt, signal) {
  const src = URL.createObjectURL(await blob(address, { signal }));
  const image = element("img", { src, alt });
  await image.decode().finally(() => URL.revokeObjectURL(src));
  return image;
}
