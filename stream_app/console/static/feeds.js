// Each feed's last success, counts and last error.

import { fill, h } from "./dom.js";
import { count, duration, number } from "./format.js";

/** Feeds run on the wall clock even in an exercise, so their times are given as ages. */
const ago = (seconds) => (seconds < 60 ? "under a minute ago" : `${duration(seconds / 60)} ago`);
const stateOf = (feed) => (feed.is_quiet && "quiet") || (feed.is_failing && "failing");
const lastSuccess = ({ success_age: age }) =>
  age === null ? "No success since the service started." : `Last success ${ago(age)}.`;

export const feedsInTrouble = (status) => status.feeds.filter(stateOf);

/** What the page shows of the feeds, so that it is redrawn only when that changes. */
export const feedTexts = (status) => status.feeds.map(texts);

function texts(feed) {
  return {
    title: `${feed.name}: ${stateOf(feed) || (feed.is_polled ? "polled" : "webhook")}`,
    success: lastSuccess(feed),
    counts: `${count(feed.stored, "event")} stored, ${number(feed.ignored)} ignored, ` +
      `${number(feed.rejected)} rejected.`,
    error: feed.last_error && `Last error, ${ago(feed.error_age)}: ${feed.last_error}`,
  };
}

export const feedsAttention = (status) => ({
  rank: "silent",
  title: "Feeds are not working",
  text: "The plan may lack what they have to report.",
  rows: feedsInTrouble(status).map((feed) => ({
    name: feed.name,
    text: `${lastSuccess(feed)} ${feed.is_failing ? feed.last_error : ""}`,
  })),
});

export function showFeeds(parent, status) {
  const item = (feed) => {
    const { title, success, counts, error } = texts(feed);
    return h("li.item", h("h2", title), h("p", success, " ", counts), error && h("p.aside", error));
  };
  const none = "No feed is polled, and none has had a message since the service started.";
  fill(parent, status.feeds.length ? h("ol.items", status.feeds.map(item)) : h("p.empty", none));
}
