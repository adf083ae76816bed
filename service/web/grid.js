// A table that sorts by any column, and shows any number of rows a page at a time.

import { button, element } from "./dom.js";
import { count } from "./numbers.js";

const PAGE = 400;
const collator = new Intl.Collator("en", { numeric: true });

/**
 * Each column has a `title`, a `cell(row)` and, to be sorted by, a `key(row)`. Rows are numbers
 * from 0, so that a million of them cost nothing until they are shown.
 */
export function grid(name, length, columns, { noun = "row", rowClass = () => "" } = {}) {
  let order = Array.from({ length }, (_, row) => row);
  let first = 0;
  const [body, pager] = [element("tbody"), element("div", { class: "pager" })];
  const heads = columns.map(({ title, key, isText }, at) => {
    const label = key && length > 2 ? button(title, () => sortBy(at), { class: "sort" }) : title;
    return element("th", { scope: "col", class: isText ? "text" : "" }, label);
  });
  const place = element("small");
  const turn = (pages) => () => show(Math.max(0, first + pages * PAGE));
  const [back, on] = [button("Previous", turn(-1)), button("Next", turn(1))];
  if (length > PAGE) pager.append(place, back, on);

  function sortBy(at) {
    const sign = heads[at].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const head of heads) head.removeAttribute("aria-sort");
    heads[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keys = Array.from({ length }, (_, row) => columns[at].key(row));
    const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
    order = order.sort((a, b) =>
      keys[a] == null || keys[b] == null
        ? (keys[a] == null) - (keys[b] == null)
        : sign * compare(keys[a], keys[b]),
    );
    show(0);
  }

  function show(from) {
    first = from;
    const rows = order.slice(first, first + PAGE).map((row) => {
      const cells = columns.map(({ cell, isText }, at) =>
        element(
          at ? "td" : "th",
          at ? { class: isText ? "text" : "" } : { scope: "row" },
          cell(row),
        ),
      );
      return element("tr", { class: rowClass(row) }, cells);
    });
    body.replaceChildren(...rows);
    const ends = [first + 1, first + rows.length].map((end) => end.toLocaleString("en"));
    place.textContent = `${ends.join(" to ")} of ${count(length, noun)}`;
    [back.disabled, on.disabled] = [first === 0, first + PAGE >= length];
  }

  show(0);
  const head = element("thead", {}, element("tr", {}, heads));
  const table = element("table", { class: "numbers", "aria-label": name }, head, body);
  return element("div", {}, element("div", { class: "scroll", tabindex: 0 }, table), pager);
}
