import { api, el, fill, intensity, intensityText, t, toast } from "/static/common/app.js";

const form = document.getElementById("scenario");
let newest = 0;

function cell(what, level) {
  const label = el("span", { class: "cell-level" }, intensityText(level));
  if (!what) return el("td", { class: "idle" }, label, el("span", { "aria-label": t("setup.off") }, "·"));
  const shown = what.says != null ? t("setup.preview.says", { level: intensityText(what.says) }) : what.value ?? t("setup.on");
  const lasts = what.lasts_s == null ? t("setup.preview.manual") : t("setup.preview.seconds", { seconds: Math.round(what.lasts_s * 10) / 10 });
  const wait = what.starts_s > 0 && el("small", {}, t("setup.preview.after", { seconds: what.starts_s }));
  return el("td", { "data-level": level, class: "acts", title: what.by }, label,
    el("div", {}, el("strong", {}, String(shown)), wait, el("small", {}, lasts)));
}

async function show() {
  const asked = ++newest;
  const table = document.getElementById("preview");
  table.setAttribute("aria-busy", "true");
  try {
    const { levels, rows, idle_rules: idle } = await api("GET", `/api/config/preview?${query()}`);
    if (asked !== newest) return;
    fill(table,
      el("thead", {}, el("tr", {}, el("th", {}, t("setup.channel")), levels.map((level) => el("th", {}, intensity(level))))),
      el("tbody", {}, rows.map(({ channel, cells }) => el("tr", { "data-row": channel },
        el("th", { scope: "row" }, channel, el("small", {}, [...new Set(cells.flatMap((it) => it?.by ?? []))].join(", "))),
        cells.map((what, index) => cell(what, levels[index]))))));
    const textContent = t("setup.preview.idle", { rules: idle.join(", ") });
    Object.assign(document.getElementById("idle"), { hidden: !idle.length, textContent });
    table.removeAttribute("aria-busy");
  } catch (error) {
    toast(error.message, "bad");
  }
}

function query() {
  return new URLSearchParams([...new FormData(form)].map(([key, value]) => [key, value.normalize("NFKC").trim()]));
}

if (form) {
  form.addEventListener("change", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  show();
}
