"use strict";

const natural = new Intl.Collator("en", { numeric: true });

function compareCells(a, b, direction) {
  const missing = ("missing" in a.dataset) - ("missing" in b.dataset);
  if (missing) return missing;
  const text = ("value" in b.dataset) - ("value" in a.dataset);
  if (text) return direction * text;
  if (!("value" in a.dataset)) return direction * natural.compare(a.textContent, b.textContent);
  const [x, y] = [Number(a.dataset.value), Number(b.dataset.value)];
  return direction * ((x > y) - (x < y)); // a difference of two infinities would be NaN
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    const rows = [...body.rows].sort((a, b) => compareCells(a.cells[column], b.cells[column], direction));
    body.replaceChildren();
    for (const row of rows) body.append(row);
  });
}
