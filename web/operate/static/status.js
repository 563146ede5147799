import { api, busy, onSubmit, t, toast } from "/static/common/app.js";
import { confirmed, refresh } from "./page.js";

const ORDERS = {
  async release(target, { operator }) {
    await api("POST", "/api/release", { target, operator });
    toast(t("operate.release.done", { target }));
  },
  async test(channel, values) {
    const answer = await api("POST", "/api/test", { channel, ...values });
    const onlySent = document.querySelector(`[data-only-sent="${CSS.escape(channel)}"]`);
    const result = !answer.confirmed ? "unconfirmed" : onlySent ? "only_sent" : "confirmed";
    toast(t(`operate.test.${result}`, { channel }), answer.confirmed ? "ok" : "bad");
  },
  async window(source, { minutes }) {
    await api("POST", "/api/test-window", { source, minutes });
  },
};

for (const dialog of document.querySelectorAll("main dialog")) {
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  onSubmit(dialog.querySelector("form"), async (values) => {
    await ORDERS[dialog.id](dialog.querySelector("[data-subject]").textContent, values);
    dialog.close();
    await refresh();
  });
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-order]");
  if (!button) return;
  const { order, subject } = button.dataset;
  if (order === "close_window") {
    busy(button, () => ORDERS.window(subject, { minutes: 0 })).then(refresh);
    return;
  }
  const dialog = document.getElementById(order);
  dialog.querySelector("form").reset();
  dialog.querySelector(".notice.bad").hidden = true;
  dialog.querySelector("[data-subject]").textContent = subject;
  dialog.showModal();
});

document.getElementById("clear")?.addEventListener("click", ({ currentTarget }) =>
  confirmed(currentTarget, "operate.clear", null, async () => {
    const { channels } = await api("POST", "/api/clear");
    return t("operate.clear.done", { channels: channels.join(", ") || t("common.none") });
  }));
