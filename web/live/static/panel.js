// The words and numbers about an earthquake. Builders add to `ticks` what must follow the clock.

import { el, fill, intensity, intensityText, language, t } from "/static/common/app.js";

export const CLASSES = ["0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7"];
const FELT = CLASSES.indexOf("3");
const MAX_ROWS = 50;
const MANY_PREFECTURES = 10;

const rank = (level) => CLASSES.indexOf(level);
const say = (key, values) => t(`live.quake.${key}`, values);
const mark = (tone, text) => el("span", { class: `badge ${tone}` }, text);
const placeOf = (quake) => quake.place || (quake.from_meters ? t("live.kind.meters") : say("unknown_place"));

/** Each site's highest class over the earthquakes, with the arrivals that matter there. Most urgent first. */
function mergedRows(quakes) {
  const rows = new Map();
  const all = quakes.flatMap((quake) => quake.sites).sort((a, b) => rank(b.class) - rank(a.class));
  for (const row of all) {
    if (!rows.has(row.site)) rows.set(row.site, { ...row, arrivals: [] });
    const merged = rows.get(row.site);
    merged.warning ||= row.warning;
    // A faint earthquake's arrival must not pass for that of a strong one.
    if (row.arrival_at !== null && rank(row.class) >= Math.min(FELT, rank(merged.class))) merged.arrivals.push(row);
  }
  return [...rows.values()].slice(0, MAX_ROWS);
}

/** The earliest arrival still ahead, in whole seconds rounded down as the loudspeaker counts them. */
function nextArrival(row, now) {
  const [next] = row.arrivals.filter((it) => it.arrival_at > now).sort((a, b) => a.arrival_at - b.arrival_at);
  if (next) return { seconds: Math.floor(next.arrival_at - now), isArea: next.arrival_is_area };
  return { words: say(row.arrivals.length ? "arrived" : row.plum ? "soon" : "no_time") };
}

/** Rebuild a node from its row's next arrival, whenever that changes. */
function following(node, row, ticks, build) {
  let shown;
  ticks.push((now) => {
    const next = nextArrival(row, now);
    if (JSON.stringify(next) !== shown) fill(node, build(next));
    shown = JSON.stringify(next);
  });
  return node;
}

function hero(row, ticks) {
  const [digit, ...half] = intensityText(row.class);
  const weaker = row.latest_class !== null && row.latest_class !== row.class;
  return el("div", { class: "hero" },
    el("h3", {}, row.site),
    el("div", { class: "hero-box hero-level", "data-level": row.class ?? "?" },
      el("span", {}, say("expected")),
      el("strong", { id: "level" }, digit, el("small", {}, half)),
      el("span", {}, [row.or_more && say("or_more"), weaker && say("latest", { level: intensityText(row.latest_class) })]
        .filter(Boolean).join(" · "))),
    following(el("div", { class: "hero-box", id: "countdown", role: "timer" }), row, ticks, ({ seconds, isArea, words }) =>
      words ? el("b", {}, words) : [
        el("span", {}, say(isArea ? "arrives_area" : "arrives")),
        el("strong", {}, el("span", { id: "seconds", class: seconds > 99 && "long" }, String(seconds)), el("small", {}, say("seconds"))),
        el("span", { class: "hero-note" }, isArea && say("area_note")),
      ]));
}

function marks(quake, row) {
  return el("div", { class: "row", id: "marks" },
    row?.warning && mark("bad", say("site_warned")),
    (row ?? quake).low_accuracy && mark("warn", say("low_accuracy")),
    (row?.plum || quake.plum) && mark("info", say("plum")),
    row?.long_period > 0 && mark("warn", say("long_period", { level: row.long_period })));
}

function facts(quake) {
  const at = quake.hypocentre;
  const fact = (label, ...value) => el("div", {}, el("dt", {}, say(label)), el("dd", {}, value));
  return el("dl", { class: "quake-facts", id: "facts" },
    (at || quake.place) && fact(at || quake.cancelled ? "epicentre" : "detected", placeOf(quake)),
    at && fact("magnitude", `M${at.magnitude.toFixed(1)}`),
    at?.depth_km != null && fact("depth", `${at.depth_km} km`),
    fact("time", quake.time.slice(11, 19)),
    quake.max_class && fact("highest", intensity(quake.max_class), quake.max_or_more && el("small", {}, say("or_more"))),
    quake.observed?.max_class && fact("observed", intensity(quake.observed.max_class)),
    Object.entries(quake.measured).map(([meter, level]) => fact("measured", intensity(level), el("small", {}, meter))));
}

function warned(quake, prefectures) {
  return quake.warned_prefectures.length > 0 && el("div", { class: "warned", id: "warned" },
    el("h3", {}, say("warned")),
    el("ul", { class: quake.warned_prefectures.length > MANY_PREFECTURES && "many" }, quake.warned_prefectures.map((code) => el("li", {}, prefectures[code]?.[language] ?? code))));
}

function siteTable(quake, rows, ticks) {
  const seen = quake.observed?.sites;
  const columns = ["site", "forecast", ticks && "arrival", seen && "observed"].filter(Boolean);
  const arrival = ({ seconds, isArea, words }) =>
    words ?? [el("b", {}, String(seconds)), ` ${say("seconds")} `, isArea && mark("", say("area_time"))];
  return el("div", { class: "site-table", id: "sites", tabindex: 0 },
    el("table", {},
      quake.site_count > rows.length && el("caption", {}, t("live.table.more", { shown: rows.length, count: quake.site_count })),
      el("thead", {}, el("tr", {}, columns.map((name) => el("th", {}, t(`live.table.${name}`))))),
      el("tbody", {}, rows.map((row) => el("tr", {},
        el("th", {}, row.site),
        el("td", {}, intensity(row.class), row.or_more && el("small", {}, say("or_more")), ticks && [
          row.warning && mark("bad", t("live.legend.warned")),
          row.plum && mark("info", say("plum")),
          row.low_accuracy && mark("warn", say("low_accuracy")),
        ]),
        ticks && following(el("td"), row, ticks, arrival),
        seen && el("td", {}, seen[row.site] ? intensity(seen[row.site]) : "—"))))));
}

function others(quakes) {
  return quakes.length > 0 && el("div", { class: "others", id: "others" },
    el("h3", {}, say("others")),
    quakes.map((quake) => el("p", { class: "row" },
      quake.mode !== "live" && mark("drill", t(`common.mode.${quake.mode}`)),
      quake.cancelled ? mark("", t("live.kind.cancelled")) : quake.sites.length > 0 && intensity(quake.sites[0].class),
      placeOf(quake),
      quake.hypocentre && ` M${quake.hypocentre.magnitude.toFixed(1)}`,
      quake.warning && mark("bad", t("live.legend.warned")))));
}

export const kindOf = (quake) =>
  quake.cancelled ? "cancelled" : quake.from_meters ? "meters" : quake.warning ? "warning" : "forecast";

export function banner(quake) {
  return [
    quake.mode !== "live" && el("p", { class: "stage-mode", id: "mode" }, t(`live.mode.${quake.mode}`)),
    el("div", { class: "stage-title" },
      el("h2", { id: "kind" }, t(`live.kind.${kindOf(quake)}`)),
      !quake.cancelled && !quake.from_meters && el("span", { id: "serial" }, say("serial", quake), quake.final && ` · ${say("final")}`)),
  ];
}

export const details = ([lead, ...rest], prefectures) => [facts(lead), warned(lead, prefectures), others(rest)];

/** `together` are the earthquakes whose forecasts are shown as one. */
export function alertPanel(lead, together, ticks) {
  if (lead.cancelled) return el("p", { class: "stage-message" }, say("cancelled"));
  const rows = mergedRows(together);
  return [
    rows.length ? hero(rows[0], ticks) : el("p", { class: "stage-message" }, say("no_value")),
    marks(lead, rows[0]),
    (rows.length > 1 || (rows.length > 0 && lead.observed)) && siteTable(lead, rows, ticks),
  ];
}

export function recentPanel(quake) {
  return el("section", { class: "recent", id: "recent" },
    el("h3", {}, t("live.idle.recent"), " ", quake.cancelled && mark("", t("live.kind.cancelled"))),
    facts(quake),
    quake.sites.length > 0 && siteTable(quake, quake.sites, null));
}
