// Testing and saving the form of one table.
import { api, busy, el, fill, t } from "/static/common/app.js";
import { clearProblems, markProblem, table } from "./form.js";
import { offerChips } from "./inputs.js";

const form = JSON.parse(document.getElementById("form-data").textContent);
const root = document.getElementById("editor");
const outcome = document.getElementById("outcome");
const nameInput = document.getElementById("table-name");
const naming = nameInput?.closest(".field") ?? [];
const { here } = document.getElementById("setup").dataset;

const content = form.section === "sites"
  ? await (await import("./site.js")).siteForm(form, naming)
  : table(form, "", form.values, naming);
fill(document.getElementById("fields"), content.node);

function request() {
  clearProblems(root);
  outcome.hidden = true;
  const { revision, section } = form;
  return { revision, section, new: form.new, name: nameInput?.value ?? "", values: { ...form.fixed, ...content.read() } };
}

function say(...notices) {
  fill(outcome, notices).hidden = false;
  outcome.scrollIntoView({ block: "nearest" });
}

const notice = (tone, title, ...more) => el("div", { class: `notice ${tone}` }, el("strong", {}, title), more);
const bullets = (lines) => lines.length > 0 && el("ul", {}, lines.map((line) => el("li", {}, line)));

function showError(error) {
  const own = [form.section, nameInput?.value.normalize("NFKC").trim()].filter(Boolean).join(".");
  const elsewhere = (error.problems ?? []).filter(({ key, cause }) => {
    const within = key.startsWith(`${own}.`) ? key.slice(own.length + 1) : key === "$name" ? key : "";
    return !markProblem(root, within, cause);
  });
  const title = error.problems?.length ? t("setup.form.fix") : error.message;
  say(notice("bad", title, bullets(elsewhere.map(({ key, cause }) => `${key}: ${cause}`))));
  root.querySelector("[aria-invalid]")?.focus();
}

function showTrial({ outcome: result, detail, warnings }, offerToSave) {
  const anyway = offerToSave && el("button", { type: "button", class: "button small", id: "save-anyway" }, t(`setup.trial.save_${result}`));
  if (anyway) anyway.addEventListener("click", () => busy(anyway, () => save(true), showError));
  const text = result === "in_use" ? t("setup.trial.in_use_text", { entry: detail }) : detail;
  say(notice({ passed: "ok", failed: "bad", in_use: "warn" }[result], t(`setup.trial.${result}`), text && el("p", {}, text), anyway),
    warnings.length > 0 && notice("warn", t("setup.advice"), bullets(warnings)));
}

async function save(despite) {
  const body = request();
  const { saved, test } = await api("POST", "/api/config/save", { ...body, despite_test: despite });
  if (!saved) return showTrial(test, true);
  const moved = ["listen", "tls", "certificate"].some((key) => body.values[key] !== form.values[key]);
  if (form.section === "web" && moved) return say(notice("ok", t("common.saved"), el("p", {}, t("setup.web.moved", body.values))));
  sessionStorage.setItem("saved", JSON.stringify(test.warnings));
  location.assign(here);
}

root.addEventListener("submit", (event) => {
  event.preventDefault();
  busy(document.getElementById("save"), () => save(false), showError);
});
for (const type of ["input", "change"]) {
  root.addEventListener(type, ({ target }) => {
    // A pass, or the choice to save without one, is about the values that were tested.
    for (const stale of outcome.querySelectorAll("#save-anyway, .notice.ok")) stale.remove();
    clearProblems(target.closest(".field") ?? target);
  });
}
document.getElementById("test")?.addEventListener("click", ({ currentTarget }) =>
  busy(currentTarget, async () => showTrial(await api("POST", "/api/config/test", request())), showError));

const connect = root.querySelector("[data-key=connect] input");
if (connect && root.dataset.connect) connect.value = root.dataset.connect;
root.dataset.ready = "";
if (connect && "announces" in root.dataset) {
  const { found } = await api("GET", "/api/config/found").catch(() => ({ found: [] }));
  const offers = found.filter((it) => it.plugin === form.fixed.plugin).map((it) => ({ value: it.address, label: `${it.name} · ${it.address}` }));
  connect.closest(".field").append(offerChips(connect, offers));
}
