// What every page shares. Build elements with `el`, never with innerHTML: names are users' text.

export const language = document.documentElement.lang;
const messages = JSON.parse(document.getElementById("messages").textContent);
const csrf = document.querySelector("meta[name=csrf]").content;

/** A message, with its {placeholders} filled. */
export function t(key, values = {}) {
  return (messages[key] ?? key).replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole);
}

/** el("button", {class: "button", onclick}, "text", child). Null and false are left out. */
export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

/** Replace a node's children, taking them as `el` does. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("class", "icon");
  svg.setAttribute("aria-hidden", "true");
  use.setAttribute("href", `/static/common/icons.svg#${name}`);
  return fill(svg, use);
}

/** A class such as "5-" as the page's language writes it. */
export function intensityText(level) {
  if (level == null) return "?";
  return language === "ja" ? level.replace("-", "弱").replace("+", "強") : level;
}

export function intensity(level) {
  return el("span", { class: "intensity", "data-level": level ?? "?" }, intensityText(level));
}

/** Call the JSON API. A Blob is sent as it is. Throws an Error with `status`, `code` and `problems`. */
export async function api(method, path, body) {
  const isFile = body instanceof Blob;
  const headers = { "X-CSRF-Token": csrf, "Accept-Language": language };
  if (body !== undefined) headers["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
  let response;
  try {
    response = await fetch(path, { method, headers, body: isFile ? body : JSON.stringify(body) });
  } catch {
    throw Object.assign(new Error(t("common.error.network")), { status: 0, code: "network", problems: [] });
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  const { error = response.statusText, code = "", problems = [] } = answer ?? {};
  throw Object.assign(new Error(error), { status: response.status, code, problems });
}

/** A short message in the corner. `kind` is "ok", "warn" or "bad". */
export function toast(text, kind = "ok") {
  const note = el("div", { class: `toast ${kind}` }, icon(kind === "ok" ? "check" : "alert"), text);
  document.getElementById("toasts").append(note);
  setTimeout(() => note.remove(), kind === "ok" ? 4000 : 10000);
}

/** Run `work` with the button busy. A failure goes to `onError`, by default a toast. */
export async function busy(button, work, onError = (error) => toast(error.message, "bad")) {
  button.disabled = true;
  button.setAttribute("aria-busy", "true");
  try {
    return await work();
  } catch (error) {
    onError(error);
  } finally {
    button.disabled = false;
    button.removeAttribute("aria-busy");
  }
}

/** Call `work` with a form's values when it is submitted. A failure shows in its `.notice.bad`, if any. */
export function onSubmit(form, work) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const notice = form.querySelector(".notice.bad");
    const show = notice ? (error) => Object.assign(notice, { hidden: false, textContent: error.message }) : undefined;
    if (notice) notice.hidden = true;
    const button = event.submitter ?? form.querySelector("button:not([type=button])");
    busy(button, () => work(Object.fromEntries(new FormData(form))), show);
  });
}

/** Ask before something that matters. Resolves to whether the answer was yes. */
export function confirmDialog(title, text, { action = t("common.ok"), danger = false } = {}) {
  const buttons = el("form", { method: "dialog", class: "row end" },
    el("button", { class: "button", value: "" }, t("common.cancel")),
    el("button", { class: `button ${danger ? "danger" : "primary"}`, value: "yes" }, action));
  const dialog = el("dialog", {}, el("div", { class: "stack" }, el("h2", {}, title), el("div", {}, text), buttons));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}

for (const button of document.querySelectorAll("[data-language]")) {
  button.addEventListener("click", () => {
    document.cookie = `lang=${button.dataset.language}; path=/; max-age=34560000; samesite=lax`;
    const url = new URL(location);
    url.searchParams.delete("lang");
    history.replaceState(null, "", url);
    location.reload();
  });
}

document.querySelector(".menu-button")?.addEventListener("click", ({ currentTarget: button }) => {
  button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") !== "true");
});

document.getElementById("log-out")?.addEventListener("click", ({ currentTarget }) =>
  busy(currentTarget, async () => {
    await api("POST", "/api/logout");
    location.assign("/login");
  }));

const health = document.getElementById("health");
if (health) {
  setInterval(async () => {
    const answer = await fetch("/api/health", { signal: AbortSignal.timeout(4000) })
      .then((response) => response.json()).catch(() => null);
    const count = answer?.fault_count;
    health.className = `badge dot ${count === 0 ? "ok" : "bad"}`;
    health.textContent = t(count === 0 ? "common.healthy" : count ? "common.faults" : "common.offline", { count });
  }, 5000);
}
