// The horizontal situation indicator, heading up, and the ground track, north up.

import {
  MOVING_MPS, NONE, RAD, bearing, byId, clamp, flag, line, move, reveal, shape, sided, trace,
  turned, wrap, write,
} from "./draw.js";

const TREND_S = 6;
const TREND_RADIUS_PX = 173;
const EARTH_RADIUS_M = 6371000;
const RANGE_PX = 150;

const hsiIsLive = flag("hsi", "HDG", [0, 0, 118, 118]);
const courseIsLive = flag("course", "TRACK", [-146, -200, 0, 0]);
const mapIsLive = flag("map", "POS", [0, 0, 118, 118]);

for (let deg = 0; deg < 360; deg += 5) {
  const transform = `rotate(${deg})`;
  byId("card").append(line(`M0-167v${deg % 10 ? 8 : 15}`, transform));
  if (deg % 30 === 0) {
    const point = "NESW"[deg / 90];
    const place = { class: point ? "cardinal" : "", y: -134, transform };
    byId("card").append(shape("text", place, point ?? deg / 10));
  }
  if (deg % 10 === 0) byId("map-marks").append(line(`M0-150v${deg % 30 ? 4 : 9}`, transform));
  if (deg && deg % 45 === 0) byId("lubber-marks").append(line("M0-172v-10", transform));
}

function drawHeading({ heading_deg, heading_rate_degps }) {
  move("card", `rotate(${-heading_deg})`);
  write("heading", bearing(heading_deg));
  write("turn", sided(heading_rate_degps, 1, "°/s"));
  const [r, arc] = [TREND_RADIUS_PX, clamp(heading_rate_degps * TREND_S, 45) * RAD];
  const end = `${r * Math.sin(arc)} ${-r * Math.cos(arc)}`;
  trace("turn-trend", `M0 ${-r}A${r} ${r} 0 0 ${Number(arc > 0)} ${end}`);
}

function drawCourse(nav, heading_deg) {
  const { track_deg, ground_speed_mps, wind_n_mps = 0, wind_e_mps = 0, variation_deg = null } = nav;
  const isMoving = ground_speed_mps > MOVING_MPS;
  reveal("track-pointer", isMoving);
  move("track-pointer", `rotate(${track_deg - heading_deg})`);
  write("track", isMoving ? bearing(track_deg) : NONE);
  const magnetic = (true_deg) => bearing((true_deg - variation_deg + 360) % 360);
  write("magnetic", variation_deg === null ? "" : `${magnetic(heading_deg)}M`);
  write("magnetic-track", variation_deg === null || !isMoving ? "" : `${magnetic(track_deg)}M`);
  write("drift", isMoving ? sided(wrap(track_deg - heading_deg), 0, "°") : NONE);
  const wind_mps = Math.hypot(wind_n_mps, wind_e_mps);
  const from_deg = Math.atan2(-wind_e_mps, -wind_n_mps) / RAD;
  reveal("wind-arrow", wind_mps > 0);
  move("wind-arrow", `rotate(${from_deg - heading_deg})`);
  write("wind", wind_mps ? `${bearing(from_deg)} ${wind_mps.toFixed(1)} m/s` : NONE);
}

/** Metres east and north of the aircraft: azimuthal equidistant, so poles are nothing special. */
function offset([lat_deg, lon_deg], nav) {
  const [lat, lon] = [lat_deg * RAD, (lon_deg - nav.lon_deg) * RAD];
  const east = Math.cos(lat) * Math.sin(lon);
  const [north, up] = turned(Math.sin(lat), Math.cos(lat) * Math.cos(lon), -nav.lat_deg);
  const level = Math.hypot(east, north);
  const scale = level && EARTH_RADIUS_M * Math.atan2(level, up) / level;
  return [east * scale, north * scale];
}

/** The least of 1, 2, 3, 5, 10, 20... that reaches this far. */
function roundRange(reach_m) {
  const decade = 10 ** Math.floor(Math.log10(reach_m));
  return decade * [1, 2, 3, 5, 10].find((step) => step * decade >= reach_m);
}

const distance = (m) => (m < 1000 ? `${m} m` : `${m / 1000} km`);

/** R-977 section 4.4. A waypoint beyond the outer ring is shown on it. */
function drawSteering({ range_m, bearing_deg, cross_track_m }, outer_m) {
  const [north, east] = turned(Math.min(range_m / outer_m, 1) * RANGE_PX, 0, -bearing_deg);
  move("waypoint", `translate(${east} ${-north})`);
  write("to-waypoint", `${bearing(bearing_deg)} ${(range_m / 1000).toFixed(2)} km`);
  write("cross-track", sided(cross_track_m, 0, " m"));
}

function drawMap(nav, track, steering) {
  const points = [...track.map((point) => offset(point, nav)), [0, 0]];
  const range_m = roundRange(Math.max(50, ...points.map((point) => Math.hypot(...point))));
  const places = points.map(([east, north]) =>
    [east, -north].map((m) => (m / range_m * RANGE_PX).toFixed(1)).join(" "));
  trace("trail", `M${places.join("L")}`);
  move("origin", `translate(${places[0]})`);
  move("ownship", `rotate(${nav.track_deg})`);
  reveal("ownship", nav.ground_speed_mps > MOVING_MPS);
  reveal("steering", steering);
  if (steering) drawSteering(steering, range_m);
  write("inner-range", distance(range_m / 2));
  write("outer-range", distance(range_m));
  write("latitude", sided(nav.lat_deg, 5, "°", "NS"));
  write("longitude", sided(nav.lon_deg, 5, "°", "EW"));
}

export function drawSituation({ attitude, nav, track, steering }, change) {
  if (hsiIsLive(attitude.status)) {
    drawHeading(attitude);
    if (courseIsLive(nav.status)) drawCourse(nav, attitude.heading_deg);
  }
  if (mapIsLive(nav.status) && (change.nav || change.track || "steering" in change)) {
    drawMap(nav, track, steering);
  }
}
