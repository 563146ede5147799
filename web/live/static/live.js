import { api, el, fill, icon, language, t } from "/static/common/app.js";
import { Link } from "./link.js";
import { Stage } from "./stage.js";

const TICK_MS = 100;
const SITES_RETRY_MS = 5000;
const [main, badge, clock, lost, notices, licences] =
  ["main", "link", "clock", "lost", "notices", "licences"].map((id) => document.getElementById(id));
const dateAndTime = new Intl.DateTimeFormat(language === "ja" ? "ja-JP" : "en-GB",
  { dateStyle: "medium", timeStyle: "medium", timeZone: "Asia/Tokyo" });

const stage = new Stage(document.getElementById("stage"));
let state = null;
let running = 0;
let sitesVersion = null;
let refused = false;
const link = new Link("/api/live/socket", takeState, takeLinkChange);

const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
// The screen ends an alert by itself, as the gateway may be out of reach by then.
const underWay = () => state?.quakes.filter((quake) => quake.ends_at > link.now()) ?? [];

function takeState(next) {
  state = next;
  licences.textContent = state.licences
    .map(({ holder, number }) => t("live.licence", { licence: `${holder} ${number}`.trim() })).join(" / ");
  draw();
  if (state.sites_version !== sitesVersion) loadSites();
}

async function loadSites() {
  const wanted = (sitesVersion = state.sites_version);
  try {
    const { sites } = await api("GET", "/api/live/sites");
    if (wanted === sitesVersion) stage.setSites(sites);
  } catch {
    setTimeout(() => wanted === sitesVersion && loadSites(), SITES_RETRY_MS);
  }
}

async function takeLinkChange() {
  const up = link.status === "up";
  main.dataset.link = link.status;
  badge.className = `badge dot ${up ? "ok" : "bad"}`;
  badge.textContent = t(up ? "live.connected" : "live.lost.short");
  draw();
  // A WebSocket does not say why it was turned away.
  const answer = up ? null : await fetch("/api/live", { signal: AbortSignal.timeout(3000) }).catch(() => null);
  refused = answer?.status === 401;
}

function idlePanel() {
  if (link.status !== "up") return null; // with no link, nobody knows that it is calm
  const deaf = state.sources_ready === 0;
  return el("div", { class: `idle ${deaf ? "deaf" : ""}`, id: "idle" },
    icon(deaf ? "alert" : "check"),
    el("h2", {}, t(deaf ? "live.idle.deaf" : "live.idle.calm")),
    el("p", {}, state.source_count ? t("live.idle.feeds", { ready: state.sources_ready, count: state.source_count }) : t("live.idle.no_feeds")));
}

function faultName(fault) {
  const [family, name] = fault.split(".");
  const known = t(`live.fault.${family}`);
  return known.startsWith("live.") ? fault : family.endsWith("s") ? `${known} ${name}` : known;
}

function noticeTexts() {
  if (!state) return [];
  const windows = Object.entries(state.test_windows_end_at).filter(([, end]) => end > link.now());
  const names = [...new Set(state.fault_names.map(faultName))].join(", ") + (state.fault_count > state.fault_names.length ? " …" : "");
  return [
    ...windows.map(([source, end]) => ["drill", t("live.test_window", { source, left: minutes(end - link.now()) })]),
    ...(state.fault_count ? [["warn", t("live.faults", { count: state.fault_count, names })]] : []),
  ];
}

/** Replace a node's children only when they would read differently. */
function update(node, ...children) {
  const next = el("div", {}, children);
  if (next.textContent !== node.textContent) fill(node, [...next.childNodes]);
}

function draw() {
  const quakes = underWay();
  running = quakes.length;
  stage.show({ quakes, recent: state?.recent, idle: idlePanel() }, link.now());
  main.classList.toggle("alerting", running > 0);
  tick();
}

function tick() {
  if (underWay().length !== running) return draw();
  stage.tick(link.now());
  const time = link.status === "up" ? link.unixTime() : null;
  update(clock, time === null ? "--:--:--" : `${dateAndTime.format(time * 1000)} JST`);
  update(notices, noticeTexts().map(([tone, text]) => el("p", { class: `notice ${tone}` }, text)));
  lost.hidden = link.status !== "lost";
  if (!lost.hidden) {
    update(lost, el("h2", {}, t("live.lost.title")),
      el("p", {}, refused ? t("live.lost.refused") : t("live.lost.text", { since: minutes(link.silentFor()) })),
      refused && el("a", { class: "button", href: "/login?next=/live" }, t("live.lost.log_in")));
  }
}

setInterval(tick, TICK_MS);

document.getElementById("wall").addEventListener("click", () =>
  document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen?.());
if (new URLSearchParams(location.search).has("wall")) document.body.classList.add("wall");

const keepAwake = () => document.hidden || navigator.wakeLock?.request().catch(() => {});
document.addEventListener("visibilitychange", keepAwake);
keepAwake();
