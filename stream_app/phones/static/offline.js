// The service worker. It keeps the page's own files, so that the page opens with no signal.
// The service puts KEPT in front: the files, and an edition that changes with them.

const PREFIX = "relief-phone-";
const CACHE = PREFIX + KEPT.edition;
const addresses = new Set(KEPT.files.map((name) => new URL(name, location).href));

async function keepFiles() {
  await (await caches.open(CACHE)).addAll(addresses);
  await skipWaiting();
}

async function dropOlderFiles() {
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
}

addEventListener("install", (event) => event.waitUntil(keepFiles()));
addEventListener("activate", (event) => event.waitUntil(dropOlderFiles()));
addEventListener("fetch", (event) => {
  const [address] = event.request.url.split("#");
  if (!addresses.has(address)) return;
  const kept = caches.match(address, { cacheName: CACHE, ignoreVary: true });
  event.respondWith(kept.then((response) => response ?? fetch(event.request)));
});
