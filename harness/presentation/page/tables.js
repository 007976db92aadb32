"use strict";
// A click on a column's heading sorts by it, and a search box keeps the rows that match.

const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

// The number that a cell starts with, as in "4,096", "3.1 ± 0.2" or "5 × 10⁻⁶". Otherwise NaN.
function numberIn(text) {
  const plain = text.replace(/,(?=\d{3})|^[(<] ?/g, "").replace("−", "-");
  const power = /10(⁻?)([⁰¹²³⁴-⁹]+)/.exec(plain);
  if (!power) return parseFloat(plain);
  const exponent = Number([...power[2]].map((digit) => RAISED.indexOf(digit)).join(""));
  return (power.index ? parseFloat(plain) : 1) * 10 ** (power[1] ? -exponent : exponent);
}

// Numbers come before text, and empty cells last, whichever the direction.
function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const entries = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent, value = numberIn(text);
    return { row, text, value, kind: /^–?$/.test(text) ? 2 : Number(Number.isNaN(value)) };
  });
  entries.sort((a, b) => a.kind - b.kind || sign * (a.kind ? inOrder(a.text, b.text) : a.value - b.value));
  const body = document.createElement("tbody");
  const old = table.tBodies[0];
  old.remove();
  old.replaceChildren();
  for (const { row } of entries) body.append(row);
  table.append(body);
}

// A term is part of any cell's text, or "heading = value" for that column's whole value.
function matches(term, headings, cells) {
  const [, heading, value] = /^(.+?) *= *(.+)$/.exec(term) ?? [];
  const column = headings.indexOf(heading?.replaceAll("_", " "));
  if (column < 0) return cells.some((cell) => cell.includes(term));
  return cells[column] === value || cells[column].startsWith(`${value}(`) || numberIn(cells[column]) === Number(value);
}

for (const table of document.querySelectorAll(".sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(table, heading));
  }
}

for (const input of document.querySelectorAll("[data-filters]")) {
  const table = document.getElementById(input.dataset.filters);
  const texts = (row) => [...row.cells].map((cell) => cell.textContent.toLowerCase());
  const headings = texts(table.tHead.rows[0]).map((heading) => heading.replaceAll("_", " "));
  const rows = [...table.tBodies[0].rows].map((row) => [row, texts(row)]);
  input.addEventListener("input", () => {
    // Commas separate the terms, except inside brackets and numbers.
    const terms = input.value.toLowerCase().split(/,(?!\d{3}\b)(?![^([]*[)\]])/).map((term) => term.trim());
    for (const [row, cells] of rows) row.hidden = !terms.every((term) => matches(term, headings, cells));
  });
}
