import { el, fill, t } from "/static/common/app.js";
import { Alerts, soundOf } from "./alerts.js";
import { audio, chime, silence } from "./chime.js";
import { faceOf, secondsLeft, summaryOf, titleOf } from "./face.js";
import { everyTick, listen, now } from "./stream.js";

const CLICKS_IGNORED_S = 1; // a click that was meant for what lay beneath
const TRIAL_S = 10;
const byId = (id) => document.getElementById(id);
const [panel, choice, pageTitle] = [byId("alert"), byId("audience"), document.title];
const alerts = new Alerts();
let link = "connecting", status = "off", label = "", trial = null, drawn = "", armedAt = 0, notification, toldLink = "up";

// Not a <button>: no key that someone is typing may close the alert.
const closeButton = el("span", { class: "button", role: "button", onclick: dismiss }, t("common.close"));

function dismiss() {
  if (now() < armedAt) return;
  trial = null;
  alerts.dismiss();
  silence();
  draw();
}

function notify(title, body, options) {
  if (window.Notification?.permission !== "granted") return null;
  try {
    return Object.assign(new Notification(title, { body, ...options }), { onclick: () => window.focus() });
  } catch {
    return null; // phones allow them only to installed apps
  }
}

function tell(state) {
  armedAt = now() + CLICKS_IGNORED_S;
  chime(soundOf(state));
  notification = notify(titleOf(state), summaryOf(state), { tag: "alert", renotify: true, requireInteraction: true });
}

function draw() {
  const trouble = link === "up" && ["unassigned", "fault"].includes(status) ? status : link;
  const real = alerts.shown(now());
  if (real || trial?.arrival < now()) trial = null;
  const state = real ?? trial, left = state && secondsLeft(state, now());
  const picture = JSON.stringify([trouble, label, left, state && { ...state, arrival: null, staleAt: null }]);
  if (picture === drawn) return;
  drawn = picture;

  const [heading, help] = byId("link").children, headline = t(`popup.link.${trouble}`);
  const well = trouble === "up" || trouble === "connecting";
  byId("link").dataset.state = trouble;
  heading.textContent = trouble === "up" ? `${headline} · ${label}` : headline;
  help.textContent = t(`popup.link.${trouble}_help`);
  if (!well && trouble !== toldLink) notify(headline, help.textContent, { tag: "link", silent: true });
  toldLink = trouble;

  document.title = state ? `${titleOf(state)} ${summaryOf(state)}` : well ? pageTitle : `⚠ ${headline}`;
  panel.hidden = !state;
  if (!state) return notification?.close();
  panel.dataset.tone = state.alert.mode === "live" ? soundOf(state) : "drill";
  fill(panel, faceOf(state, left, real && link !== "up", closeButton));
}

function start() {
  const onState = (state, first) => {
    ({ status, label } = state);
    if (alerts.hear(state, first, now())) tell(state);
  };
  return listen(choice?.value ?? "", onState, (state) => {
    link = state;
    draw();
  });
}

function showPermission(id, text, granted, askable) {
  const row = byId(id);
  row.querySelector(".help").textContent = t(`popup.browser.${text}`);
  row.querySelector("button").hidden = !askable;
  row.querySelector(".badge").hidden = !granted;
}

function showPermissions() {
  const sounds = audio.state === "running", notifies = window.Notification?.permission ?? "denied";
  showPermission("sound", sounds ? "sound_on" : "sound_off", sounds, !sounds);
  showPermission("notification", notifies, notifies === "granted", notifies === "default");
}

audio.addEventListener("statechange", showPermissions);
for (const gesture of ["click", "keydown"]) document.addEventListener(gesture, () => audio.resume());
byId("notification").querySelector("button").addEventListener("click", () =>
  Notification.requestPermission().then(showPermissions));
byId("try").addEventListener("click", async () => {
  await Promise.race([audio.resume(), new Promise((resolve) => setTimeout(resolve, 300))]);
  if (alerts.shown(now())) return;
  trial = { status: "test", label, arrival: now() + TRIAL_S, alert: { mode: "test", class: "4" } };
  tell(trial);
  draw();
});

if (choice) {
  choice.value = localStorage.getItem("audience");
  if (choice.selectedIndex < 0) choice.selectedIndex = 0;
  choice.addEventListener("change", () => {
    localStorage.setItem("audience", choice.value);
    stop();
    stop = start();
  });
}
let stop = start();
navigator.locks?.request("popup", { mode: "shared" }, () => new Promise(() => {})); // asks not to be put to sleep
showPermissions();
everyTick(draw);
draw();
