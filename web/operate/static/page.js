// What the status and drill pages share: keeping their parts fresh, and asking before an order.

import { api, busy, confirmDialog, t, toast } from "/static/common/app.js";

const EVERY_MS = 2000;
const WITHIN_MS = 5000;
let latest = 0;
let pressing = false;

/** Fetch this page again, and put in those parts marked data-fresh that have changed. */
export async function refresh() {
  const turn = ++latest;
  const text = await fetch(location.href, { signal: AbortSignal.timeout(WITHIN_MS) })
    .then((response) => (response.ok ? response.text() : null)).catch(() => null);
  if (turn !== latest) return;
  document.getElementById("stale").hidden = text !== null;
  document.body.classList.toggle("stale", text === null);
  if (text === null || pressing) return; // a button that is replaced under the finger gets no click
  const page = new DOMParser().parseFromString(text, "text/html");
  for (const part of document.querySelectorAll("[data-fresh]")) {
    const fresh = page.getElementById(part.id);
    if (fresh.innerHTML === part.innerHTML) continue;
    const focused = [...part.querySelectorAll("a, button")].indexOf(document.activeElement);
    const before = document.activeElement.outerHTML;
    part.replaceChildren(...fresh.childNodes);
    const after = part.querySelectorAll("a, button")[focused];
    if (after?.outerHTML === before) after.focus({ preventScroll: true });
  }
}

/** Ask first, then give an order and show what it changed. `work` returns the words for its success. */
export async function confirmed(button, words, detail, work) {
  const options = { action: t(`${words}.confirm`), danger: true };
  if (!(await confirmDialog(t(`${words}.title`), [t(`${words}.warning`), detail], options))) return;
  await busy(button, async () => toast(await work()));
  await refresh();
}

addEventListener("pointerdown", () => (pressing = true));
for (const type of ["pointerup", "pointercancel", "contextmenu", "blur"]) addEventListener(type, () => (pressing = false));

(function keepFresh() {
  setTimeout(() => (document.hidden ? keepFresh() : refresh().finally(keepFresh)), EVERY_MS);
})();
document.addEventListener("visibilitychange", () => document.hidden || refresh());
