// Reports where the vehicle is. A browser gives that only to a page that is open, over HTTPS.

import { button } from "./dom.js";

const SHARE_SECONDS = 20;
const WORST_METRES = 100; // A position from a mast or a network could put it on another road.
const OPTIONS = { enableHighAccuracy: true, timeout: 20000, maximumAge: 5000 };

export class Locator {
  isOffered = isSecureContext && "geolocation" in navigator;
  latest;
  problem = null;
  #watch = null;
  #sentAt = 0;

  constructor(post, onChange) {
    Object.assign(this, { post, onChange });
    if (post.stored.isSharing) this.#share(true);
  }

  button() {
    const isOn = this.#watch !== null;
    const toggle = () => {
      this.#share(!isOn);
      this.onChange();
    };
    return this.isOffered &&
      button(isOn ? "Stop sharing position" : "Share position", toggle, "plain", "share");
  }

  /** Resolves to the point, or to nothing if the phone gives none that is good enough. */
  reportOnce() {
    return new Promise((resolve) => {
      const found = (fix) => resolve(this.#take(fix, true));
      navigator.geolocation.getCurrentPosition(found, () => resolve(this.#failed()), OPTIONS);
    });
  }

  #share(isSharing) {
    const { geolocation } = navigator;
    if (this.#watch !== null) geolocation.clearWatch(this.#watch);
    const isDue = () => Date.now() - this.#sentAt >= 1000 * SHARE_SECONDS;
    const found = (fix) => this.#take(fix, isDue());
    this.#watch = isSharing
      ? geolocation.watchPosition(found, () => this.#failed(), OPTIONS)
      : null;
    [this.problem, this.latest] = [null, undefined];
    this.post.store({ isSharing });
  }

  #take({ coords: { latitude: lat, longitude: lon, accuracy } }, isDue) {
    if (accuracy > WORST_METRES) return this.#failed();
    [this.problem, this.latest] = [null, [lat, lon]];
    if (isDue && this.post.stored.view) {
      this.#sentAt = Date.now();
      this.post.report({ type: "position", vehicle: this.post.id, lat, lon });
    }
    return this.latest;
  }

  #failed() {
    this.problem = "The phone gives no exact position. Check that this page may use its location.";
    this.onChange();
  }
}
