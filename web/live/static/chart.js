// Sites, areas, epicentres and wave fronts on the map.

import { intensityText } from "/static/common/app.js";
import { circlePath, dotsPath, svg } from "./map.js";
import { CLASSES } from "./panel.js";

const MAX_NAMED_SITES = 12;
const FRAMED_AREAS = 20; // JMA lists the strongest first
const MARGIN_KM = 60;
const IDLE_MARGIN_KM = 200;

/** How far a wave has come along the ground, or null while it is still below or beyond the table. */
function frontKm(distances, times, seconds) {
  const next = times.findIndex((time) => time > seconds);
  if (next < 1) return null;
  const share = (seconds - times[next - 1]) / (times[next] - times[next - 1]);
  return distances[next - 1] + share * (distances[next] - distances[next - 1]);
}

function areaMarker([latitude, longitude], level) {
  const text = svg("text", { y: ".36em" }, level);
  const element = svg("g", { class: "map-area", "data-level": level }, svg("circle", { r: ".9em" }), text);
  return { latitude, longitude, element };
}

function siteMarker([name, latitude, longitude], level) {
  const [width, height] = level ? [2.4, 1.7] : [0.7, 0.7];
  const em = (size) => `${size}em`;
  const element = svg("g", { class: "map-site", ...(level && { "data-level": level }) },
    svg("rect", { x: em(-width / 2), y: em(-height / 2), width: em(width), height: em(height), rx: 3 }),
    svg("text", { y: ".36em" }, level ? intensityText(level) : ""),
    svg("text", { class: "map-name", y: em(-height / 2 - 0.6) }, name));
  return { latitude, longitude, element };
}

function epicentreMarker({ latitude, longitude }) {
  const d = "M-10-10L10 10M10-10L-10 10";
  return { latitude, longitude, element: svg("g", { class: "map-epicentre" }, svg("path", { d }), svg("path", { d })) };
}

export class Chart {
  #map;
  #fronts;
  #dots;
  #waves = [];
  #framed;

  constructor(map) {
    this.#map = map;
    this.#fronts = { p: map.addPath("map-wave-p"), s: map.addPath("map-wave-s") };
    this.#dots = [null, ...CLASSES].map((level) => map.addPath("map-dots", level ? { "data-level": level } : {}));
  }

  /** Draw `quakes`, the first foremost. `sites` is in the order of their `site_classes`. Returns the legend's keys. */
  show(quakes, sites, { moving }) {
    const map = this.#map;
    const [lead] = quakes;
    const levels = sites.map((_, index) => {
      const digits = quakes.map((quake) => Number(quake.site_classes[index])).filter((digit) => digit >= 0);
      return CLASSES[Math.max(-1, ...digits)] ?? null;
    });
    const named = sites.length <= MAX_NAMED_SITES;
    // Among the dots of many sites, JMA's forecast for the areas would only confuse.
    const areas = Object.entries(lead?.observed?.areas ?? (named && lead ? lead.areas : {}))
      .filter(([code]) => code in map.data.areas)
      .sort(([, a], [, b]) => CLASSES.indexOf(a) - CLASSES.indexOf(b));
    const warned = moving ? quakes.flatMap((quake) => quake.warned_prefectures) : [];
    const epicentres = quakes.map((quake) => quake.hypocentre).filter(Boolean);
    map.markPrefectures("map-warned", warned);
    map.setMarkers("areas", areas.map(([code, level]) => areaMarker(map.data.areas[code], level)));
    map.setMarkers("epicentres", epicentres.map(epicentreMarker));
    map.setMarkers("sites", named ? sites.map((site, index) => siteMarker(site, levels[index])) : []);
    for (const path of this.#dots) {
      const own = named ? [] : sites.filter((_, index) => levels[index] === (path.dataset.level ?? null));
      path.setAttribute("d", dotsPath(own.map((site) => site.slice(1))));
    }
    this.#waves = moving ? quakes.filter((quake) => quake.waves) : [];
    this.#frame(lead, sites);
    const keys = { p: this.#waves, s: this.#waves, warned, [lead?.observed ? "observed" : "area"]: areas, site: sites };
    return Object.keys(keys).filter((key) => keys[key].length);
  }

  tick(now) {
    for (const [wave, path] of Object.entries(this.#fronts)) {
      const d = this.#waves.map(({ hypocentre, waves }) => {
        const km = frontKm(waves.km, waves[wave], now - waves.origin_at);
        return km === null ? "" : circlePath(hypocentre.latitude, hypocentre.longitude, km);
      }).join("");
      if (d !== path.getAttribute("d")) path.setAttribute("d", d);
    }
  }

  /** Move the view for another earthquake or one that has left it, and not for every report. */
  #frame(lead, sites) {
    const at = lead?.hypocentre;
    const subject = [lead?.mode, lead?.event_id, Boolean(at), sites.length].join();
    const before = this.#framed;
    const isNew = subject !== before?.subject;
    if (!isNew && !(at && Math.hypot(at.latitude - before.at.latitude, at.longitude - before.at.longitude) > 0.7)) return;
    this.#framed = { subject, at };
    const urgent = new Set(lead?.sites.slice(0, 5).map((row) => row.site));
    const points = sites.filter(([name]) => !lead || urgent.has(name)).map((site) => site.slice(1));
    const areas = Object.keys(lead?.areas ?? {}).slice(0, FRAMED_AREAS).map((code) => this.#map.data.areas[code]).filter(Boolean);
    this.#map.fit([...points, ...(at ? [[at.latitude, at.longitude]] : []), ...areas], lead ? MARGIN_KM : IDLE_MARGIN_KM);
    if (isNew) this.#map.reset();
  }
}
