import { api, confirmDialog, el, onSubmit, t, toast } from "/static/common/app.js";
import { JapanMap } from "/static/live/map.js";
import { confirmed, refresh } from "./page.js";

const form = document.getElementById("drill");
let map;

function showKind() {
  const kind = form.elements.kind.value;
  for (const part of form.querySelectorAll("[data-kind]")) part.hidden = part.disabled = part.dataset.kind !== kind;
  form.elements.start.textContent = t(form.elements.at.value ? "operate.drills.schedule" : "operate.drills.start");
  if (kind !== "hypocentre") return;
  const { latitude, longitude } = form.elements;
  const onPick = (...point) => ([latitude.value, longitude.value] = point.map((degrees) => degrees.toFixed(1)));
  map ??= JapanMap.create(document.getElementById("map"), { onPick });
  map.then((it) => it.setPin(...[latitude, longitude].map((input) => parseFloat(input.value.normalize("NFKC")))));
}

async function start({ kind, sites, at, dry_run: dry, ...request }) {
  const { rules } = await api("GET", "/api/drills");
  const channels = dry ? [] : [...new Set(Object.values(rules).flat())];
  const text = channels.length
    ? [t("operate.drills.will_drive"), el("p", {}, channels.map((channel) => [el("code", {}, channel), " "]))]
    : t("operate.drills.drives_nothing");
  const title = at ? t("operate.drills.ask_schedule", { at: at.replace("T", " ") }) : t("operate.drills.ask_start");
  if (!(await confirmDialog(title, text, { action: form.elements.start.textContent, danger: channels.length > 0 }))) return;
  await api("POST", "/api/drills", {
    ...request,
    ...(request.event && { event: request.event.normalize("NFKC").trim() }),
    sites: (sites ?? "").normalize("NFKC").split(/[,、]/).map((name) => name.trim()).filter(Boolean),
    at: at || null,
    dry_run: Boolean(dry),
  });
  document.getElementById("begun").hidden = Boolean(at);
  if (at) toast(t("operate.drills.is_scheduled"));
  await refresh();
}

if (form) {
  form.addEventListener("change", showKind);
  showKind();
  onSubmit(form, start);
  for (const order of ["cancel", "end"]) {
    document.getElementById(`${order}-drill`).addEventListener("click", ({ currentTarget }) =>
      confirmed(currentTarget, `operate.${order}`, null, async () => {
        await api("POST", `/api/drills/${order}`);
        document.getElementById("begun").hidden = true;
        return t(`operate.${order}.done`);
      }));
  }
  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-call-off]");
    if (!button) return;
    confirmed(button, "operate.call_off", el("p", {}, button.closest("tr").cells[0].textContent), async () => {
      await api("DELETE", `/api/drills/${button.dataset.callOff}`);
      return t("operate.call_off.done");
    });
  });
}
