// What to show and when to sound. What was told is kept for the tab, so a reload does not chime again.

const LEVELS = ["0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7"];
const SHOWN_AT_LEAST_S = 5;
const CANCEL_SHOWN_S = 30;
const KEPT_UNHEARD_S = 90;
const REMEMBERED_S = 600; // a distributor's tests may use one event ID again
const MAX_EVENTS = 64;

export function soundOf({ status, alert }) {
  if (status === "cancelled") return "cancel";
  if (alert.mode !== "live") return "drill";
  return alert.warning || LEVELS.indexOf(alert.class) >= LEVELS.indexOf("5-") ? "strong" : "weak";
}

export class Alerts {
  #told = new Map(JSON.parse(sessionStorage.getItem("popup") ?? "[]"));
  #before = null;
  #shown = null;
  #heldUntil = 0;
  #shownUntil = 0;
  #dismissed = false;
  #lastHeard = 0;

  /** Take the gateway's state, and say whether it is news. */
  hear(state, first, now) {
    const before = this.#before, { alert } = state;
    const cancelled = state.status === "cancelled";
    this.#before = alert && !cancelled ? state : null;
    this.#heldUntil = 0;
    if (!alert) {
      if (now - this.#lastHeard > REMEMBERED_S) this.#told.clear();
      return false;
    }
    this.#lastHeard = now;
    const key = `${alert.mode} ${alert.event_id}`, told = this.#told.get(key), rank = LEVELS.indexOf(alert.class);
    if (cancelled) {
      // When a false alarm ran under two IDs, the state between their cancels may have been skipped.
      const skipped = !told && !first && before?.alert.mode === alert.mode;
      if (!told && !skipped) return false; // people are told once, and only if they were alerted
      this.#told.delete(skipped ? `${alert.mode} ${before.alert.event_id}` : key);
      return this.#show(state, true, now + CANCEL_SHOWN_S);
    }
    // A restarted gateway counts its announcements afresh, so after a reconnect only more danger is news.
    const announced = before?.announcement !== state.announcement;
    const stale = !told && first && state.staleAt != null && now >= state.staleAt;
    if (stale) this.#dismissed = true;
    const news = told
      ? (announced && (rank > told.rank || (!first && before != null))) || (alert.warning && !told.warning)
      : (announced || first) && !stale;
    this.#told.set(key, { rank: Math.max(rank, told?.rank ?? -1), warning: alert.warning || told?.warning });
    if (this.#told.size > MAX_EVENTS) this.#told.delete(this.#told.keys().next().value);
    this.#heldUntil = Math.max(now, state.arrival ?? now) + KEPT_UNHEARD_S;
    return this.#show(state, news, now + SHOWN_AT_LEAST_S);
  }

  shown(now) {
    return !this.#dismissed && now < Math.max(this.#heldUntil, this.#shownUntil) ? this.#shown : null;
  }

  dismiss() {
    this.#dismissed = true;
  }

  #show(state, news, until) {
    this.#shown = state;
    if (news) [this.#shownUntil, this.#dismissed] = [until, false];
    sessionStorage.setItem("popup", JSON.stringify([...this.#told]));
    return news;
  }
}
