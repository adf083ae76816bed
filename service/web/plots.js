// A result's plots. They are fetched, since an image's address cannot carry an API key.

import { call } from "./api.js";
import { button, element, latestOnly, option } from "./dom.js";

const MOST_CURVES_OFFERED = 500;
const VIEWS = {
  fit: { title: "Fit", query: { kind: "fit" } },
  history: { title: "Convergence", query: { kind: "history" } },
  unknowns: { title: "Unknowns", query: { kind: "history", column: "x" } },
  path: { title: "Path", query: { kind: "path" } },
};
const SCALES = {
  "": "automatic axes",
  none: "linear axes",
  x: "log x",
  y: "log y",
  xy: "log x and y",
};

const newPlot = latestOnly();

/** `address(format)` is that of the plot on show. */
export function plotPanel({ id, result }, firstView) {
  const views = viewsOf(result);
  let view = views.includes(firstView) ? firstView : views[0];
  const frame = element("div", { id: "plot" }, "Drawing…");
  const tabs = views.map((name) => button(VIEWS[name].title, () => show(name)));
  const menu = (label, choices) =>
    element("select", { "aria-label": label, input: () => show(view) }, choices);
  const scale = menu(
    "Axes",
    Object.entries(SCALES).map(([value, label]) => option(value, label)),
  );
  const groups = result.curves?.group.slice(0, MOST_CURVES_OFFERED) ?? [];
  const curve = menu("Curve", [
    option("", "first curves"),
    ...groups.map((group) => option(String(group))),
  ]);

  function address(format) {
    const query = new URLSearchParams(VIEWS[view].query);
    if (scale.value && !scale.hidden) query.set("log", scale.value);
    if (curve.value && !curve.hidden) query.set("curve", curve.value);
    return `jobs/${id}/plot.${format}?${query}`;
  }

  function show(name) {
    view = name;
    tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", views[index] === view));
    scale.hidden = view === "path";
    curve.hidden = view !== "fit" || groups.length < 2;
    draw(frame, address("svg"), `${VIEWS[view].title} plot`);
  }

  show(view);
  const bar = element("div", { class: "tabs" }, tabs, element("span", {}, curve, scale));
  return { panel: element("div", {}, bar, frame), address };
}

function viewsOf(result) {
  if (result.kind === "batch") return ["fit", "history"];
  const unknowns = result.param_names?.length ?? result.x.flat().length;
  const hasPath = result.kind === "fit" ? unknowns >= 2 : unknowns === 2;
  return [result.kind === "fit" && "fit", "history", "unknowns", hasPath && "path"].filter(Boolean);
}

async function draw(frame, address, alt) {
  const signal = newPlot();
  frame.setAttribute("aria-busy", "true");
  try {
    const src = URL.createObjectURL(await (await call(address, { signal })).blob());
    const image = element("img", { src, alt });
    await image.decode();
    signal.throwIfAborted();
    URL.revokeObjectURL(frame.querySelector("img")?.src);
    frame.replaceChildren(image);
  } catch (error) {
    if (signal.aborted) return;
    frame.replaceChildren(error.message);
  }
  frame.removeAttribute("aria-busy");
}
