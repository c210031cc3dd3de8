// @ts-check
"use strict";
const box = /** @type {HTMLInputElement} */ (document.getElementById("search"));
const results = /** @type {HTMLElement} */ (document.getElementById("results"));
const chapters = /** @type {HTMLElement} */ (document.getElementById("chapters"));
const items = [...chapters.querySelectorAll("article")].map((element) => ({
  element,
  name: (element.dataset.name ?? "").toLowerCase(),
  text: (element.textContent ?? "").toLowerCase(),
}));

/**
 * Lower is better: the name itself, then a part of the name, then the description.
 * @param {string} name
 * @param {string[]} words
 * @returns {number}
 */
function rank(name, words) {
  if (words.some((word) => name === word || name.endsWith("." + word))) return 0;
  return words.every((word) => name.includes(word)) ? 1 : 2;
}

/** @returns {void} */
function search() {
  const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
  results.hidden = words.length === 0;
  chapters.hidden = !results.hidden;
  results.replaceChildren();
  if (results.hidden) return;
  const found = items.filter(({ text }) => words.every((word) => text.includes(word)));
  found.sort((a, b) => rank(a.name, words) - rank(b.name, words));
  results.appendChild(document.createElement("h2")).textContent = `${found.length} found`;
  for (const { element } of found) {
    const copy = /** @type {HTMLElement} */ (element.cloneNode(true));
    results.appendChild(copy).removeAttribute("id");
  }
}

box.addEventListener("input", search);
// A link leads into the chapters, which a search hides.
document.addEventListener("click", ({ target }) => {
  if (target instanceof Element && target.closest('a[href^="#"]')) {
    box.value = "";
    setTimeout(search);
    chapters.hidden = false;
    results.hidden = true;
  }
});
document.addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target !== box) {
    event.preventDefault();
    box.focus();
  }
});
box.value = new URLSearchParams(location.search).get("search") ?? "";
search();
