// Opens the page that the link is for, and shows how its contact with the service stands.

import { CrewPage } from "./crew.js";
import { button, byId, fill, h } from "./dom.js";
import { capital, count, duration, preferences, useZone } from "./format.js";
import { choose } from "./forms.js";
import { ManagerPage } from "./manager.js";
import { ask, isStorageRefused, keep, recall } from "./post.js";

const POLL_SECONDS = 10;
const UNDO_MINUTES = 10;
const OLD_MINUTES = 2;
const TROUBLES = {
  offline: "No signal.",
  revoked: "This link no longer works. Ask for a new one, which also sends any waiting reports.",
};

/** Takes the link from the address, and then hides its token from the address bar. */
function takeLink() {
  const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const { token, ...post } = given;
  if (!post.incident || !(post.vehicle || post.site)) return recall("link");
  const name = `${new URLSearchParams(post)}`;
  const link = { ...post, token: token ?? recall(name)?.token };
  keep(name, link);
  keep("link", link);
  if (!isStorageRefused()) history.replaceState(null, "", `#${name}`);
  return link;
}

function askForAToken() {
  const [input, problem] = [
    h("input", { type: "password", required: true }),
    h("p", { role: "alert" }),
  ];
  const onsubmit = async (event) => {
    event.preventDefault();
    const token = input.value.trim();
    const { answer: posts } = await ask("posts", token).catch(() => ({}));
    const open = (post) => (location.hash = new URLSearchParams({ ...post, token }));
    if (!posts) problem.textContent = TROUBLES.offline;
    else if (!posts.length) problem.textContent = "That is not the token of a crew or a manager.";
    else if (posts.length === 1) open(posts[0]);
    else choose("Which incident?", null, posts.map((post) => [post.incident, () => open(post)]));
  };
  const help = h("p", "Scan the QR code on your sheet, or paste the token that you were given.");
  fill(
    byId("work"),
    help,
    h("form", { onsubmit }, h("label", "Token", input), problem, h("button.primary", "Open")),
  );
}

function contact({ post, subject }) {
  const { view, receivedAt, reports } = post.stored;
  const minutes = (Date.now() - receivedAt) / 60000;
  const waiting = reports.filter(({ text, isSent, refusal }) => text && !isSent && !refusal).length;
  const lines = [
    post.trouble && (TROUBLES[post.trouble] ?? `${capital(post.trouble)}.`),
    view
      ? `${subject} checked ${minutes < 1 ? "under a minute" : duration(minutes)} ago.`
      : !post.trouble && "Loading…",
    waiting && `${count(waiting, "report")} waiting to be sent.`,
    isStorageRefused() && "This browser stores nothing, so do not close the page.",
  ];
  const isWarning = post.trouble || minutes >= OLD_MINUTES || isStorageRefused();
  return h(isWarning ? "p.warning" : "p.aside", lines.filter(Boolean).join(" "));
}

function receipts({ post }) {
  const reports = post.stored.reports.filter(({ text }) => text);
  const refused = reports.filter(({ refusal }) => refusal);
  const last = reports.at(-1);
  const isRecent = last && !last.refusal &&
    post.now() - Date.parse(last.event.time) < 60000 * UNDO_MINUTES;
  return [
    refused.length > 0 && h(
      "div.problem",
      h("h2", "Not accepted. Call it in."),
      refused.map(({ text, refusal }) => h("p", `${text}: ${refusal}.`)),
      button("OK", () => post.forgetRefused()),
    ),
    isRecent && h(
      "div.receipt",
      `${last.text}. ${last.isSent ? "Sent." : "Not sent yet."}`,
      last.event.type !== "withdrawal" &&
        button("Undo", () => post.undo(last), "plain", last.event.id),
    ),
  ];
}

function draw(page) {
  const { view } = page.post.stored;
  if (view) {
    useZone(view.timezone);
    preferences.units = view.units;
  }
  document.title = byId("title").textContent = page.title;
  fill(byId("incident"), view?.incident);
  fill(byId("contact"), contact(page));
  fill(byId("news"), view && page.news());
  fill(byId("sent"), view && receipts(page));
  fill(byId("work"), view && page.work());
  if (view) page.shown();
}

async function run(link) {
  const page = new (link.vehicle ? CrewPage : ManagerPage)(link, () => draw(page));
  const sync = () => page.post.sync();
  addEventListener("online", sync);
  document.addEventListener("visibilitychange", () => document.hidden || sync());
  draw(page);
  for (;;) {
    if (page.post.trouble !== "revoked") await sync().catch(reportError);
    await new Promise((resolve) => setTimeout(resolve, 1000 * POLL_SECONDS));
  }
}

addEventListener("hashchange", () => location.reload());
navigator.serviceWorker?.register("offline.js").catch(() => {}); // The page works without it.
const link = takeLink();
if (link) run(link);
else askForAToken();
