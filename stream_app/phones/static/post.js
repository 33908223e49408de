// A phone's link with the service, for one vehicle or site. It keeps the last answer, and queues
// reports until they are confirmed. Each has its id and time from the start, so it counts once.

const ANSWER_SECONDS = 20;
const SENT_KEPT = 50;
const inMemory = new Map();

/** A stored value. Where the browser refuses storage, it lasts until the page is closed. */
export function recall(name) {
  try {
    return JSON.parse(inMemory.get(name) ?? localStorage.getItem(`relief.phone.${name}`));
  } catch {
    return null;
  }
}

export function keep(name, value) {
  try {
    localStorage.setItem(`relief.phone.${name}`, JSON.stringify(value));
    inMemory.delete(name);
  } catch {
    inMemory.set(name, JSON.stringify(value));
  }
}

export const isStorageRefused = () => inMemory.size > 0;

/** Rejects unless the service itself answers, with JSON. A hotel's sign-in page does not. */
export async function ask(address, token, body) {
  const response = await fetch(address, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: {
      "Content-Type": "application/json",
      ...token && { Authorization: `Bearer ${token}` },
    },
    credentials: "omit", // A console's session in the same browser must not stand in for the token.
    signal: AbortSignal.timeout?.(1000 * ANSWER_SECONDS),
  });
  return { status: response.status, answer: await response.json() };
}

const newId = () =>
  `phone-${[...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join("")}`;

export class Post {
  /** Why the last request failed: "offline", "revoked", or the service's own words. */
  trouble = null;
  #requests = Promise.resolve();

  /** `question` makes the body of the request for the view, if that needs one. */
  constructor({ incident, vehicle, site, token }, onChange, question = () => undefined) {
    Object.assign(this, { id: vehicle ?? site, token, onChange, question });
    const [inIncident, id] = [incident, this.id].map(encodeURIComponent);
    this.viewAddress = `incidents/${inIncident}/${vehicle ? "vehicles" : "sites"}/${id}`;
    this.eventsAddress = `../v1/incidents/${inIncident}/events`;
  }

  /** Read anew each time, since another tab may share it. A new link finds the old one's queue. */
  get stored() {
    return { view: null, reports: [], lastTime: 0, ...recall(this.viewAddress) };
  }

  store(changes) {
    keep(this.viewAddress, { ...this.stored, ...changes });
  }

  /** The service's time, which may be an exercise's, plus the time that has passed since. */
  now() {
    const { view, receivedAt } = this.stored;
    return Date.parse(view.now) + Date.now() - receivedAt;
  }

  /** The events that are queued or sent, and are not undone. */
  get standing() {
    const events = this.stored.reports.filter((each) => !each.refusal).map(({ event }) => event);
    const undone = new Set(events.filter(({ type }) => type === "withdrawal").map(({ id }) => id));
    return events.filter(({ id }) => !undone.has(id));
  }

  /** Queues an event. `text` tells the user what it was, and a position has none. */
  report(fields, text) {
    const { reports, lastTime } = this.stored;
    const time = Math.max(this.now(), lastTime + 1); // An exercise's clock may stand still.
    const event = { id: newId(), time: new Date(time).toISOString(), ...fields };
    const isKept = (each, index) =>
      each.text
        ? !each.isSent || index >= reports.length - SENT_KEPT
        : !each.isSent && event.type !== "position";
    this.store({ reports: [...reports.filter(isKept), { event, text }], lastTime: time });
    this.onChange();
    return this.sync();
  }

  undo({ event, text }) {
    return this.report({ type: "withdrawal", id: event.id, revision: 1 }, `Undone: ${text}`);
  }

  forgetRefused() {
    this.store({ reports: this.stored.reports.filter(({ refusal }) => !refusal) });
    this.onChange();
  }

  /** Sends what is queued, in order, and then fetches the view. */
  sync() {
    const attempt = async () => {
      this.trouble = await this.#sendQueue() ?? await this.#fetchView();
    };
    const failed = () => (this.trouble = "offline");
    this.#requests = this.#requests.then(() => attempt().catch(failed));
    return this.#requests.then(this.onChange);
  }

  async #sendQueue() {
    for (const { event } of this.stored.reports.filter((each) => !each.isSent && !each.refusal)) {
      const { status, answer } = await ask(this.eventsAddress, this.token, event);
      if (![202, 403, 422].includes(status)) return this.#troubleOf(status, answer);
      const outcome = status === 202 ? { isSent: true } : { refusal: answer.error };
      const settled = (each) =>
        each.event.id === event.id && each.event.type === event.type
          ? { ...each, ...outcome }
          : each;
      this.store({ reports: this.stored.reports.map(settled) });
    }
    return null;
  }

  async #fetchView() {
    const { status, answer } = await ask(this.viewAddress, this.token, this.question(this.stored));
    if (status !== 200) return this.#troubleOf(status, answer);
    const { view, lastTime } = this.stored;
    this.store({
      view: { ...view, ...answer },
      receivedAt: Date.now(),
      // A phone's clock that once jumped ahead must not put every later report in the future.
      lastTime: answer.follows_events ? lastTime : Math.min(lastTime, Date.parse(answer.now)),
    });
    return null;
  }

  #troubleOf(status, answer) {
    if (status !== 401) return answer.error;
    this.store({ view: null, seen: null }); // They may hold callers' addresses.
    return "revoked";
  }
}
