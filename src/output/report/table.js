// The table of terminals. Only one page of rows is in the document, so any number stays quick.
"use strict";
const PAGE = 50;
const PRINTED = 1000;
const rows = JSON.parse(document.getElementById("rows").textContent);
const [search, previous, next, shown, table] = ["search", "previous", "next", "shown", "terminals"].map(
  (id) => document.getElementById(id),
);
const headers = [...table.tHead.rows[0].cells];
const collator = new Intl.Collator(undefined, { numeric: true });
let matching = rows;
let first = 0;

function draw(count = PAGE) {
  const page = matching.slice(first, first + count);
  table.tBodies[0].replaceChildren(
    ...page.map((row) => {
      const line = document.createElement("tr");
      row.forEach((value, column) => {
        const asWritten = [0, 1, 4].includes(column) || (value !== 0 && Math.abs(value) < 1e-4);
        line.insertCell().textContent = asWritten ? value : value.toFixed(6);
      });
      return line;
    }),
  );
  const [from, to, all] = [first + 1, first + page.length, matching.length].map((n) => n.toLocaleString("en"));
  shown.textContent = page.length ? `Rows ${from} to ${to} of ${all}` : "No terminal has that in its name.";
  previous.disabled = first === 0;
  next.disabled = first + PAGE >= matching.length;
}

function filter() {
  const wanted = search.value.trim().toLowerCase();
  matching = rows.filter((row) => row[0].toLowerCase().includes(wanted));
  // A name typed in full comes first, however many longer names hold it.
  const exact = matching.findIndex((row) => row[0].toLowerCase() === wanted);
  if (exact > 0) matching.unshift(...matching.splice(exact, 1));
  first = 0;
  draw();
}

function sortBy(header, column) {
  const rising = header.getAttribute("aria-sort") !== "ascending";
  headers.forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const compare = column === 0 ? collator.compare : (a, b) => a - b;
  rows.sort((a, b) => (rising ? 1 : -1) * compare(a[column], b[column]));
  filter();
}

function turn(by) {
  first += by;
  draw();
}

headers.forEach((header, column) => header.addEventListener("click", () => sortBy(header, column)));
headers[3].setAttribute("aria-sort", "descending");
search.addEventListener("input", filter);
previous.addEventListener("click", () => turn(-PAGE));
next.addEventListener("click", () => turn(PAGE));
window.addEventListener("beforeprint", () => draw(PRINTED));
window.addEventListener("afterprint", () => draw());
filter();
