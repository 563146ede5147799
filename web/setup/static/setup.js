// The lists, the device test and the drill.
import { api, busy, confirmDialog, el, fill, icon, onSubmit, t, toast } from "/static/common/app.js";

const { revision, section, here } = document.getElementById("setup").dataset;
const all = (selector) => [...document.querySelectorAll(selector)];
const badge = (tone, text) => el("span", { class: `badge dot ${tone}` }, text);
const success = (row) => ("onlySent" in row.dataset ? badge("info", t("setup.only_sent")) : badge("ok", t("setup.confirmed")));
const TONES = { ready: "ok", starting: "info", retrying: "warn", failed: "bad" };
const POLL_MS = 500;
let drilling = false;

// The page before this one leaves word of a save, as the list of its warnings.
const warnings = JSON.parse(sessionStorage.getItem("saved"));
sessionStorage.removeItem("saved");
if (warnings) toast(t("common.saved"));
for (const warning of warnings ?? []) toast(warning, "warn");

function afterAsking(button, question, work) {
  button.addEventListener("click", async () => {
    if (!question || (await confirmDialog(...question))) busy(button, work);
  });
}

async function change(path, body) {
  await api("POST", path, { revision, ...body });
  sessionStorage.setItem("saved", "[]");
  location.reload();
}

for (const button of all("[data-apply]")) afterAsking(button, null, () => change("/api/config/apply"));
for (const button of all("[data-remove]")) {
  const { name } = button.closest("[data-name]").dataset;
  const question = [t("setup.remove", { name }), t("setup.remove_text"), { action: t("common.delete"), danger: true }];
  afterAsking(button, question, () => change("/api/config/remove", { section, name }));
}
for (const button of all("[data-restore]")) {
  const number = button.dataset.restore;
  const question = [t("setup.versions.ask", { number }), t("setup.versions.ask_text"), { action: button.textContent }];
  afterAsking(button, question, () => change(`/api/config/versions/${number}/restore`));
}

for (const button of all("[data-try]")) {
  const row = button.closest("[data-channel]");
  const { channel } = row.dataset;
  const question = [t("setup.test.ask", { channel }), t("setup.test.caution"), { action: button.textContent, danger: true }];
  afterAsking(button, question, async () => {
    const { confirmed } = await api("POST", "/api/test", { channel, seconds: 2, intensity: "5-" });
    fill(row.querySelector("[data-result]"), confirmed ? success(row) : badge("bad", t("setup.unconfirmed")));
  });
}

for (const button of all("[data-release]")) {
  const target = button.closest("[data-channel]").dataset.channel;
  const name = el("input", { id: "releaser", maxlength: 100 });
  const text = el("div", { class: "field" }, el("label", { for: name.id }, t("setup.release.who")), name);
  const question = [t("setup.release.ask", { target }), text, { action: button.textContent, danger: true }];
  afterAsking(button, question, () => api("POST", "/api/release", { target, operator: name.value }));
}

const drill = document.getElementById("drill");
if (drill) {
  onSubmit(drill, async (values) => {
    if (!(await confirmDialog(t("setup.drill.ask"), t("setup.drill.ask_text"), { action: t("setup.drill.start") }))) return;
    await api("POST", "/api/drills", { ...values, lead_s: 10 });
    for (const result of all("[data-result]")) fill(result, "–");
    drilling = true;
    toast(t("setup.drill.started"));
  });
  afterAsking(document.getElementById("end"), null, () => api("POST", "/api/drills/end"));
}

function show({ entries, channels }) {
  for (const node of all("[data-entry]")) {
    const { state, detail } = entries[node.dataset.entry] ?? { state: "failed" };
    fill(node, badge(TONES[state], t(`common.state.${state}`)), el("span", { class: "help" }, detail));
  }
  for (const row of all("[data-channel]")) {
    const { on, device, manual } = channels[row.dataset.channel] ?? {};
    const [tone, word] = !on ? ["", "off"] : !device ? ["warn", "waiting"] : ["bad", manual ? "held" : "on"];
    fill(row.querySelector("[data-now]"), badge(tone, t(`setup.${word}`)));
    row.querySelector("[data-release]").hidden = !manual;
    if (drilling && on && device) fill(row.querySelector("[data-result]"), success(row));
  }
}

async function follow() {
  try {
    show(await api("GET", "/api/setup/progress"));
  } catch {
    for (const node of all("[data-entry], [data-now]")) fill(node, badge("bad", t("common.offline")));
  }
  setTimeout(follow, POLL_MS);
}
if (document.querySelector("[data-entry], [data-channel]")) follow();

if (document.querySelector("[data-plugin][data-announces]")) {
  const { found } = await api("GET", "/api/config/found").catch(() => ({ found: [] }));
  const links = found.flatMap(({ plugin, name, address }) => {
    const card = all("[data-plugin]").find((each) => each.dataset.plugin === plugin);
    const href = `${here}?${new URLSearchParams({ plugin, connect: address })}`;
    return card ? [el("a", { class: "button", href }, icon("device"), `${name} · ${address}`)] : [];
  });
  fill(document.querySelector("#found .row"), links).parentElement.hidden = links.length === 0;
}
