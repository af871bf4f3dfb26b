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

// All pictures of the grid share one view, so that before and after show the same place.
const grids = [...document.querySelectorAll("svg.grid")];
if (grids.length) {
  const { width, height } = grids[0].viewBox.baseVal;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const view = { x: width / 2, y: height / 2, scale: 1 };

  const show = (x, y, scale) => {
    Object.assign(view, { x: clamp(x, 0, width), y: clamp(y, 0, height), scale });
    const box = [view.x - width / scale / 2, view.y - height / scale / 2, width / scale, height / scale];
    for (const grid of grids) grid.setAttribute("viewBox", box.join(" "));
    // From afar the arcs are drawn bolder, or they would fade.
    const bolder = clamp(0.75 / grids[0].getScreenCTM().a, 1, 3).toFixed(1);
    for (const grid of grids) grid.style.setProperty("--bolder", bolder);
  };
  show(view.x, view.y, 1);
  const zoom = (factor, about = view) => {
    const scale = clamp(view.scale * factor, 1, Math.max(4, width / 150));
    const kept = view.scale / scale;
    show(about.x + (view.x - about.x) * kept, about.y + (view.y - about.y) * kept, scale);
  };
  const actions = { in: () => zoom(1.6), out: () => zoom(1 / 1.6), reset: () => show(width / 2, height / 2, 1) };
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => actions[button.dataset.zoom]());
  }

  for (const grid of grids) {
    const under = (event) =>
      new DOMPoint(event.clientX, event.clientY).matrixTransform(grid.getScreenCTM().inverse());
    let held = null;
    grid.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      held = under(event);
      grid.setPointerCapture(event.pointerId);
    });
    grid.addEventListener("pointermove", (event) => {
      if (!held) return;
      const point = under(event);
      show(view.x + held.x - point.x, view.y + held.y - point.y, view.scale);
    });
    grid.addEventListener("lostpointercapture", () => (held = null));
    grid.addEventListener("dblclick", (event) => zoom(2, under(event)));
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
      event.preventDefault();
      zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 120), under(event));
    };
    grid.addEventListener("wheel", onWheel, { passive: false });
  }
}
