// A WebSocket to the gateway that reconnects, notices silence, and keeps the gateway's time.

const SILENT_AFTER_S = 7; // heartbeats come every 2 s
const RETRY_S = 1;
const CLOCK_SAMPLES = 10;

// This counter is not the computer's clock: setting that does not move it.
const elapsed = () => performance.now() / 1000;

export class Link {
  /** "connecting" at first, then "up" or "lost". */
  status = "connecting";
  #url;
  #onState;
  #onChange;
  #socket;
  #silence;
  #heard = elapsed();
  #offsets = [];
  #offset = 0;
  #unixOffset = null;

  /** `onState` gets each message but heartbeats. `onChange` follows each change of `status`, and each failed try. */
  constructor(path, onState, onChange) {
    this.#url = new URL(path, location.href.replace(/^http/, "ws"));
    this.#onState = onState;
    this.#onChange = onChange;
    this.#connect();
  }

  /** The gateway's clock, on which the times in its messages are. It runs on while the link is lost. */
  now() {
    return elapsed() + this.#offset;
  }

  /** The gateway's date and time in Unix seconds, or null before it has answered. */
  unixTime() {
    return this.#unixOffset === null ? null : this.now() + this.#unixOffset;
  }

  silentFor() {
    return elapsed() - this.#heard;
  }

  #connect() {
    this.#offsets = []; // a gateway that has rebooted counts from another start
    this.#socket = new WebSocket(this.#url);
    this.#socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    this.#socket.onclose = () => this.#drop();
    this.#expectMore();
  }

  #expectMore() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#drop(), SILENT_AFTER_S * 1000);
  }

  #take(message) {
    this.#heard = elapsed();
    this.#expectMore();
    if (message.type === "heartbeat") {
      // A heartbeat can only be late, so the one that puts the clock furthest ahead is the best.
      this.#offsets = [message.monotonic - this.#heard, ...this.#offsets].slice(0, CLOCK_SAMPLES);
      this.#offset = Math.max(...this.#offsets);
      this.#unixOffset = message.unix_time - message.monotonic;
      return;
    }
    this.#onState(message);
    if (this.status !== "up") {
      this.status = "up";
      this.#onChange();
    }
  }

  #drop() {
    clearTimeout(this.#silence);
    // Closing a dead connection can take minutes, so it is not waited for.
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    setTimeout(() => this.#connect(), RETRY_S * (0.5 + Math.random()) * 1000);
    this.status = "lost";
    this.#onChange();
  }
}
