// The header, the tables and the events.

import { NONE, byId, write } from "./draw.js";

function element(tag, content, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[content].flat());
  return made;
}

const number = (value, digits = 0) => value?.toLocaleString("en", {
  minimumFractionDigits: digits, maximumFractionDigits: digits,
}) ?? NONE;
const cell = (value, digits) => element("td", number(value, digits));
const trouble = (count) => element("td", number(count), count ? "caution" : "");

const topicRow = (topic) => element("tr", [
  element("td", topic.name),
  element("td", topic.status, topic.status),
  cell(topic.rate_hz, 1),
  cell(topic.latency_p50_ms, 2),
  cell(topic.latency_p99_ms, 2),
  trouble(topic.lost),
]);

function taskRow(task) {
  const bar = element("div", [], "bar");
  const share = (us) => `${25 * Math.log10(Math.max(us, 10) / 10)}%`; // 10 µs to 100 ms
  bar.style.setProperty("--p50", share(task.lateness_p50_us));
  bar.style.setProperty("--p99", share(task.lateness_p99_us));
  return element("tr", [
    element("td", task.name),
    element("td", bar),
    cell(task.lateness_p50_us),
    cell(task.lateness_p99_us),
    cell(task.lateness_max_us),
    cell(task.execution_p99_us),
    trouble(task.missed),
  ]);
}

const eventRow = (event) => element("li", [
  element("time", `${number(event.time_s, 1)} s`),
  element("p", [
    element("b", event.kind, event.level === "info" ? "info" : "caution"),
    element("span", event.text),
    event.count > 1 ? ` (${number(event.count)} so far)` : "",
  ]),
]);

/** The words and the colour of the annunciator. */
function mode({ nav, attitude, health }) {
  if (health.status === "lost") return ["no link to the panel's server", "lost"];
  const isFlying = nav.status === "live" && attitude.status === "live";
  if (health.mode && health.mode !== "navigating") return [health.mode, "caution"];
  if (isFlying) return [health.mode ?? "receiving", "live"];
  const { status } = nav.status === "live" ? attitude : nav;
  return [status === "silent" ? "waiting for a flight" : `${status} data`, status];
}

export function drawBench(view, change) {
  const { nav, health } = view;
  const [words, colour] = mode(view);
  write("mode", words);
  byId("mode").className = colour;
  write("time", nav.status === "live" ? `${number(nav.time_s, 1)} s` : NONE);
  write("clock", health.clock ?? NONE);
  write("policy", health.policy ?? NONE);
  write("missed", number(health.missed_deadlines));
  write("endpoint", view.endpoint ?? NONE);
  write("malformed", view.malformed ? `${number(view.malformed)} malformed` : "");
  write("tasks-status", health.status === "live" ? "" : "no data");
  if (change.topics) byId("topics").replaceChildren(...view.topics.map(topicRow));
  if (change.events) byId("events").replaceChildren(...view.events.map(eventRow));
  if (change.tasks || change.health) {
    byId("tasks").replaceChildren(...(health.status === "live" ? view.tasks : []).map(taskRow));
  }
}
