// The table of starts and bounds: a row for each parameter of the model.

import { $, changeDetector, element, setValue, valueOf } from "./dom.js";
import { PARAMETER_KEYS } from "./fields.js";
import { hasManyCurves, parameterNames } from "./request.js";
import { state, update } from "./state.js";

const FLAGS = ["fixed", "shared"];
const hasNewNames = changeDetector();

export function showParameters() {
  const names = parameterNames(state);
  if (hasNewNames(JSON.stringify(names))) $("#parameters tbody").replaceChildren(...names.map(row));
  $("#parameter-names").textContent = names.join(", ");
  for (const input of document.querySelectorAll("#parameters input"))
    setValue(input, state.params[input.dataset.name]?.[input.dataset.key]);
  for (const cell of document.querySelectorAll("#parameters .shared"))
    cell.hidden = !hasManyCurves(state);
}

function row(name) {
  const cells = PARAMETER_KEYS.map((key) => {
    const input = element("input", {
      type: FLAGS.includes(key) ? "checkbox" : "text",
      placeholder: key === "start" ? "auto" : "",
      "data-name": name,
      "data-key": key,
      "data-field": `params.${name}.${key}`,
      "aria-label": `${key} of ${name}`,
      input: () => {
        const settings = { ...state.params[name], [key]: valueOf(input) };
        update({ params: { ...state.params, [name]: settings } });
      },
    });
    return element("td", { class: key }, input);
  });
  return element("tr", {}, element("th", { scope: "row", title: name }, name), cells);
}
