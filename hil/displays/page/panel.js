// Keeps the view in step with the server, which sends all of it and then the parts that change.

import { drawBench } from "./bench.js";
import { drawPrimary } from "./primary.js";
import { drawSituation } from "./situation.js";

const PATIENCE_MS = 1500; // the server speaks many times a second, even with nothing to say

const view = {};
let stream, watchdog;

function show(change) {
  Object.assign(view, change);
  for (const draw of [drawPrimary, drawSituation, drawBench]) draw(view, change);
}

function flagAll(status) {
  const flagged = { status };
  const topics = (view.topics ?? []).map(({ name }) => ({ name, status }));
  show({ nav: flagged, attitude: flagged, health: flagged, topics });
}

function expectMore() {
  clearTimeout(watchdog);
  watchdog = setTimeout(() => {
    flagAll("lost");
    connect();
  }, PATIENCE_MS);
}

function connect() {
  stream?.close();
  stream = new EventSource("stream");
  stream.onerror = () => flagAll("lost");
  stream.onmessage = ({ data }) => {
    show(JSON.parse(data));
    expectMore();
  };
  expectMore();
}

flagAll("silent");
connect();
