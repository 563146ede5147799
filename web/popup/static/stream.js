// The link to the gateway. Times are seconds of performance.now(), which the PC's date does not move.

const MISSED_BEATS = 4;
const GRACE_BEATS = 5;

export const now = () => performance.now() / 1000;

/**
 * Calls onState(state, first) with each state, whose `arrival` and `staleAt` are by now(), and onLink with "up",
 * "lost" or "revoked". `first` marks the first state of a connection. Returns a function that stops it.
 */
export function listen(audience, onState, onLink) {
  const path = `/api/popup/stream?${new URLSearchParams({ version: "browser", audience })}`;
  let socket, heard = now(), worked = now(), retryAt = 0, everyS = 2, revoked = false, lastDate = Date.now();

  function connect() {
    let offsets = [], state = null, first = true;
    heard = now();
    socket = new WebSocket(location.origin.replace("http", "ws") + path);
    socket.onmessage = ({ data }) => {
      if (slept()) return drop(); // what waited in the socket is old
      const message = JSON.parse(data);
      heard = now();
      if (message.type === "heartbeat") {
        offsets = [...offsets.slice(-4), heard - message.monotonic];
        everyS = message.every_s;
      } else if (message.type === "state") state = message;
      if (!state) return;
      // The smallest offset is that of the heartbeat that was held up least.
      const ours = (time) => (time == null ? null : time + Math.min(...offsets));
      worked = heard;
      revoked = false;
      onState({ ...state, arrival: ours(state.arrival_monotonic), staleAt: ours(state.stale_monotonic) }, first);
      onLink("up");
      first = false;
    };
    socket.onclose = async () => {
      drop();
      // A browser does not say why a WebSocket was refused.
      const answer = await fetch(path, { signal: AbortSignal.timeout(4000) }).catch(() => null);
      revoked = answer?.status === 401;
    };
  }

  function drop() {
    if (socket) {
      socket.onmessage = socket.onclose = null;
      socket.close();
    }
    socket = null;
    retryAt = now() + (revoked ? 10 : 0.2 + Math.random() * 0.8);
  }

  // now() may stand still during sleep. A jump of the date only ever costs a reconnect.
  let lastNow = now();
  function slept() {
    const gap = (Date.now() - lastDate) / 1000 - (now() - lastNow);
    [lastDate, lastNow] = [Date.now(), now()];
    return gap > 5;
  }

  function check() {
    if (slept() || (socket && now() - heard > (socket.readyState ? MISSED_BEATS * everyS : 8))) drop();
    if (!socket && now() >= retryAt) connect();
    if (revoked) onLink("revoked");
    else if (now() - worked > GRACE_BEATS * everyS) onLink("lost");
  }

  const ticker = everyTick(check);
  check();
  return () => {
    ticker.terminate();
    drop();
  };
}

/** Browsers slow a hidden page's timers to one a minute, but not a worker's. */
export function everyTick(work) {
  return Object.assign(new Worker("/static/popup/ticker.js"), { onmessage: work });
}
