// Reads values off a fitted curve: y at a given x, or x at a measured y.

import { json, refusal } from "./api.js";
import { element, notice, offer } from "./dom.js";
import { rolesIn } from "./formulas.js";
import { grid } from "./grid.js";
import { inPageTerms } from "./messages.js";
import { number } from "./numbers.js";

/** Null unless the model is a curve of one response over one variable. */
export function readingOff({ id, result }) {
  const { left, right } = rolesIn(result.model ?? "");
  const [xs, ys] = [right, left].map((names) =>
    [...new Set(names)].filter((name) => result.variables.includes(name)),
  );
  if (xs.length !== 1 || ys.length !== 1) return null;
  const [[x], [y]] = [xs, ys];
  const [given, curve] = [element("select"), element("select")];
  const values = element("input", { placeholder: "0.5 1.2 3" });
  const output = element("div", { "aria-live": "polite" });
  offer(
    given,
    [
      [y, `${x} from ${y}`],
      [x, `${y} from ${x}`],
    ],
    y,
  );
  const groups = result.curves?.group.slice(0, 500) ?? [];
  offer(curve, groups.map(String), String(groups[0]));

  async function submit(event) {
    event.preventDefault();
    try {
      const numbers = values.value
        .trim()
        .split(/,?[\s;]+/)
        .map((text) => (text ? Number(text) : NaN));
      if (!numbers.every(Number.isFinite))
        throw refusal("", "Type numbers with a decimal point, and spaces between them.");
      const request = { data: { [given.value]: numbers }, curve: groups[curve.selectedIndex] };
      if (given.value === y) request.solve_for = x;
      const reply = await json(`jobs/${id}/predict`, {
        method: "POST",
        body: JSON.stringify(request),
      });
      const warnings = (reply.warnings ?? []).map(({ code, detail }) =>
        notice(code, inPageTerms(detail)),
      );
      output.replaceChildren(
        table(given.value, given.value === y ? x : y, numbers, reply),
        ...warnings,
      );
    } catch (error) {
      output.replaceChildren(notice("not read", inPageTerms(error.message), "error"));
    }
  }

  const labelled = (text, control) => element("label", {}, element("span", {}, text), control);
  const controls = [
    labelled("Find", given),
    groups.length > 0 && labelled("On curve", curve),
    labelled("Values", values),
    element("button", {}, "Read off"),
  ];
  const summary = element("summary", {}, "Read values off the curve");
  return element(
    "details",
    { id: "reading-off" },
    summary,
    element("form", { submit }, controls),
    output,
  );
}

function table(from, to, numbers, { value, ci95, pi95 }) {
  const interval = (ends) => (at) =>
    value[at] == null
      ? ""
      : ends[at].map((end) => (end == null ? "open" : number(end, 4))).join(" to ");
  const columns = [
    { title: from, cell: (at) => String(numbers[at]) },
    { title: to, cell: (at) => number(value[at], 5) },
    { title: "95% interval of the curve", cell: interval(ci95) },
    pi95 && { title: "of one measurement", cell: interval(pi95) },
  ];
  return grid("Values read off", numbers.length, columns.filter(Boolean));
}
