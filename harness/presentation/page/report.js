"use strict";
const points = JSON.parse(document.getElementById("data").textContent);
const select = document.getElementById("point");
const WIDTH = 560, LEFT = 62, RIGHT = 18, TOP = 8, BOTTOM = 40;

function shape(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function logAxis(low, high, title) {
  const [a, b] = [Math.log10(low), Math.log10(Math.max(high, 1.5 * low))];
  const ticks = [], step = Math.ceil((b - a) / 7);
  for (let power = Math.floor(b + 1e-9); power >= a - 1e-9; power -= step) ticks.push(10 ** power);
  if (b - a < 1.6) {
    const steps = [-1, 0, 1, 2].flatMap((k) => [1, 2, 5].map((m) => m * 10 ** (Math.floor(a) + k)));
    ticks.splice(0, ticks.length, ...steps.filter((tick) => tick >= low && tick <= high));
  }
  const place = (value) => (Math.log10(Math.max(value, low / 100)) - a) / (b - a);
  const name = (value) => (value >= 1 && value < 1e4 ? String(value) : value.toExponential(0).replace("+", ""));
  return { ticks, place, name, title };
}

function linearAxis(low, high, ticks) {
  const margin = 0.1 * (high - low);
  const place = (value) => (value - low + margin) / (high - low + 2 * margin);
  const apart = (tick, k) => ticks.slice(0, k).every((t) => Math.abs(place(t) - place(tick)) > 0.15);
  return { ticks: ticks.filter(apart), place, name: (value) => String(+value.toPrecision(2)) };
}

// Returns the clipped drawing area, and functions from values to its coordinates.
function chart(parent, height, across, up, label) {
  const svg = shape(parent, "svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label });
  const [w, h] = [WIDTH - LEFT - RIGHT, height - TOP - BOTTOM];
  const x = (value) => w * across.place(value), y = (value) => h * (1 - up.place(value));
  for (const tick of across.ticks) {
    shape(svg, "path", { d: `M${LEFT + x(tick)} ${TOP}v${h}`, stroke: "#e5e5e5" });
    shape(svg, "text", { x: LEFT + x(tick), y: TOP + h + 16, "text-anchor": "middle" }, across.name(tick));
  }
  for (const tick of up.ticks) {
    shape(svg, "path", { d: `M${LEFT} ${TOP + y(tick)}h${w}`, stroke: "#e5e5e5" });
    shape(svg, "text", { x: LEFT - 5, y: TOP + y(tick) + 4, "text-anchor": "end" }, up.name(tick));
  }
  const box = { x: LEFT, y: TOP, width: w, height: h };
  shape(svg, "rect", { ...box, fill: "none", stroke: "#888" });
  shape(svg, "text", { x: LEFT + w / 2, y: height - 6, "text-anchor": "middle" }, across.title);
  shape(svg, "text", { transform: `translate(12 ${TOP + h / 2}) rotate(-90)`, "text-anchor": "middle" }, label);
  return { area: shape(svg, "svg", box), x, y };
}

function stroke({ colour, width, dashes }) {
  const pattern = dashes.map((length) => 2 * length).join(" ");
  return { fill: "none", stroke: colour, "stroke-width": 1.8 * width, "stroke-dasharray": pattern };
}

function drawWithInterval({ area, x, y }, [alarms, values, lows, highs], look) {
  const path = (heights) => heights.map((height, k) => `${x(alarms[k])},${y(height)}`);
  shape(area, "polygon", { points: [...path(lows), ...path(highs).reverse()].join(" "), fill: look.colour, opacity: 0.25 });
  shape(area, "polyline", { points: path(values).join(" "), ...stroke(look) });
}

const least = (curves, row) => Math.min(...curves.flatMap((curve) => curve.series[row]));
const most = (curves, row) => Math.max(...curves.flatMap((curve) => curve.series[row]));

function drawCurves(parent, curves, across, up, label) {
  const panel = chart(parent, 420, across, up, label);
  for (const curve of [...curves].sort((a, b) => b.width - a.width)) drawWithInterval(panel, curve.series, curve);
}

function drawGaps(parent, gaps, across) {
  for (const { title, tolerance, ratio, series } of gaps) {
    parent.appendChild(document.createElement("p")).textContent = title;
    if (!series) continue;
    const [low, high] = [Math.min(-tolerance, ...series[2]), Math.max(tolerance, ...series[3])];
    const panel = chart(parent, 125, across, linearAxis(low, high, [0, low, high]), ratio ? "ΔV/V" : "Gap Δβ");
    const strip = { y: panel.y(tolerance), height: panel.y(-tolerance) - panel.y(tolerance) };
    shape(panel.area, "rect", { ...strip, width: WIDTH, opacity: 0.1 });
    drawWithInterval(panel, series, { colour: "#0072B2", width: 1, dashes: [] });
  }
}

function showPopulation({ volumes, volume_name, distances, axis, efficiency, found, gaps }, left, right) {
  const across = logAxis(least(volumes, 0), most(volumes, 0), axis), top = most(volumes, 3);
  const up = logAxis(Math.max(least(volumes, 2), least(volumes, 1) / 10, top / 1e4) / 1.3, 1.3 * top);
  drawCurves(left, volumes, across, up, volume_name);
  drawGaps(left, gaps.filter((gap) => gap.ratio), across);
  if (distances) {
    const furthest = most(distances, 3), step = Number((furthest / 4).toPrecision(1));
    const ticks = [0, 1, 2, 3, 4, 5].map((k) => k * step).filter((tick) => tick <= 1.1 * furthest);
    drawCurves(right, distances, across, linearAxis(0, furthest, ticks), "Sensitive distance (Mpc)");
  }
  if (!efficiency) return;
  const snrs = logAxis(least(efficiency, 0), most(efficiency, 0), "Signal-to-noise ratio ρ");
  drawCurves(right, efficiency, snrs, linearAxis(0, 1, [0, 0.5, 1]), found);
}

function show(number) {
  const { curves, gaps, volumes, axis } = points[number];
  const places = ["legend", "main", "gaps", "volumes", "efficiency"].map((id) => document.getElementById(id));
  const [legend, main, side, left, right] = places;
  for (const element of places) element?.replaceChildren();
  select.value = number;
  for (const cell of document.querySelectorAll(".map .shown")) cell.classList.remove("shown");
  for (const cell of document.querySelectorAll(`.map [data-point="${number}"]`)) cell.classList.add("shown");
  if (!curves.length) {
    (main ?? legend).textContent = "This point has too few trials for a curve.";
    return;
  }
  const across = logAxis(least(curves, 0), 1.26 * most(curves, 0), axis);
  if (main) drawCurves(main, curves, across, logAxis(Math.max(least(curves, 1) / 2, 1e-4), 1.2), "False-dismissal probability β");
  for (const curve of curves) {
    const entry = legend.appendChild(document.createElement("span"));
    shape(shape(entry, "svg", {}), "path", { d: "M0 6h40", ...stroke(curve) });
    entry.append(curve.label);
  }
  if (side) drawGaps(side, gaps.filter((gap) => !(gap.ratio && volumes)), across);
  if (volumes) showPopulation(points[number], left, right);
}

points.forEach((point, k) => select.add(new Option(`${k}: ${point.name}`, k)));
select.addEventListener("change", () => show(select.value));
const back = document.getElementById("back");
document.addEventListener("click", ({ target }) => {
  const link = target.closest("[data-point]");
  if (!link) return;
  show(link.dataset.point);
  back.hidden = false;
  back.onclick = () => {
    link.scrollIntoView({ block: "center" });
    link.focus();
  };
});
show(0);
