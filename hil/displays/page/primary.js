// The attitude director, with the speed and height tapes. Screen y points down.

import {
  MOVING_MPS, RAD, byId, clamp, fixed, flag, line, move, reveal, shape, sided, trace, turned,
  write,
} from "./draw.js";

const PX_PER_DEG = 7;
const HORIZON_LIMIT_PX = 195; // some sky and some ground stay in sight at any pitch
const MARKER_LIMIT_PX = 160;

const adiIsLive = flag("adi", "ATT", [-18, 0, 160, 160]);
const speedIsLive = flag("speed", "GS", [-41, 0, 34, 160]);
const heightIsLive = flag("height", "HEIGHT", [42, 0, 34, 160]);

for (let deg = -90; deg <= 90; deg += 2.5) {
  if (deg === 0) continue;
  const [y, half] = [-deg * PX_PER_DEG, deg % 10 === 0 ? 46 : deg % 5 === 0 ? 24 : 10];
  byId("ladder").append(line(`M${-half} ${y}H${half}`));
  if (deg % 10 === 0) {
    byId("ladder").append(...[-64, 64].map((x) => shape("text", { x, y }, Math.abs(deg))));
  }
}
for (const deg of [10, 20, 30, 45, 60].flatMap((d) => [d, -d])) {
  byId("bank-scale").append(line(`M0-198v${deg % 30 ? -9 : -18}`, `rotate(${deg})`));
}

/** Fine near level flight, and coarse towards 50 m/s. */
const climbPx = (mps) => -120 * Math.asinh(clamp(mps, 50) / 2) / Math.asinh(25);
for (const mps of [0, 2, -2, 5, -5, 10, -10, 20, -20, 50, -50]) {
  const y = climbPx(mps);
  byId("climb-scale").append(
    line(`M92 ${y}h5`), shape("text", { class: "small", x: 109, y }, Math.abs(mps)),
  );
}

/** A tape whose ticks grow from x = 0 towards `side`. It glides between nav's 5 Hz steps. */
function tape(id, { step, stepPx, side, lowest }) {
  let [shown, drawn] = [Infinity, null];
  return (value) => {
    shown = Math.abs(value - shown) > 4 * step ? value : shown + 0.3 * (value - shown);
    const middle = Math.round(shown / step);
    if (middle !== drawn) {
      drawn = middle;
      const marks = shape("g", { id: `${id}-marks` });
      for (let k = -7; k <= 7; k++) {
        const [mark, y, isMajor] = [(middle + k) * step, -k * stepPx, (middle + k) % 2 === 0];
        if (mark < lowest) continue;
        marks.append(line(`M0 ${y}h${side * (isMajor ? 14 : 8)}`));
        const place = { class: side > 0 ? "start" : "end", x: 22 * side, y };
        if (isMajor) marks.append(shape("text", place, mark));
      }
      byId(id).replaceChildren(marks);
    }
    move(`${id}-marks`, `translate(0 ${(shown / step - middle) * stepPx})`);
  };
}
const scrollSpeed = tape("speed-tape", { step: 5, stepPx: 28, side: -1, lowest: 0 });
const scrollHeight = tape("height-tape", { step: 25, stepPx: 28, side: 1, lowest: -Infinity });

/** The marker stands where the velocity points, as seen along the nose. */
function drawFlightPath({ vn_mps, ve_mps, vd_mps, roll_deg, pitch_deg, heading_deg }) {
  const [ahead, across] = turned(vn_mps, ve_mps, heading_deg);
  const [below, forward] = turned(vd_mps, ahead, pitch_deg);
  const [right, down] = turned(across, below, roll_deg);
  const offPx = Math.atan2(Math.hypot(right, down), forward) / RAD * PX_PER_DEG;
  const scale = Math.min(offPx, MARKER_LIMIT_PX) / (Math.hypot(right, down) || 1);
  move("flight-path", `translate(${right * scale} ${down * scale})`);
  reveal("flight-path", Math.hypot(vn_mps, ve_mps, vd_mps) > MOVING_MPS);
  byId("flight-path").style.strokeDasharray = offPx > MARKER_LIMIT_PX ? "3 3" : "";
}

export function drawPrimary({ attitude, nav }) {
  if (adiIsLive(attitude.status)) {
    const [bank, pitchPx] = [`rotate(${-attitude.roll_deg})`, attitude.pitch_deg * PX_PER_DEG];
    const horizonPx = clamp(pitchPx, HORIZON_LIMIT_PX);
    move("world", `${bank} translate(0 ${horizonPx})`);
    reveal("horizon", horizonPx === pitchPx);
    move("ladder", `${bank} translate(0 ${pitchPx})`);
    move("bank-pointer", bank);
    write("roll", sided(attitude.roll_deg, 1, "°"));
    write("pitch", `${fixed(attitude.pitch_deg, 1)}°`);
    drawFlightPath(attitude);
  }
  if (speedIsLive(nav.status)) {
    scrollSpeed(nav.ground_speed_mps);
    write("speed-value", fixed(nav.ground_speed_mps, nav.ground_speed_mps < 999 ? 1 : 0));
  }
  if (heightIsLive(nav.status)) {
    scrollHeight(nav.height_m);
    write("height-value", fixed(nav.height_m, 0));
    trace("climb-bar", `M88 0V${climbPx(-nav.vd_mps)}`);
    write("climb", `${nav.vd_mps <= -0.05 ? "+" : ""}${fixed(-nav.vd_mps, 1)}`);
  }
}
