// What every part of the page uses. Text reaches the page only as text nodes, never as markup.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");

const byId = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const seconds = (time) => `${time.toFixed(2)} s`;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

// Rebuilding only on a change keeps a selection, a scroll position or a half-made click.
const shownContent = new WeakMap();
function showList(target, items, build) {
  const content = JSON.stringify(items);
  if (shownContent.get(target) === content) return;
  shownContent.set(target, content);
  target.replaceChildren(...items.map(build));
}

function address(path, query = {}) {
  return `${path}?${new URLSearchParams({ ...query, token: TOKEN })}`;
}

async function fetchJson(path, query) {
  const response = await fetch(address(path, query), { signal: AbortSignal.timeout(3000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
