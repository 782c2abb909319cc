// Line charts in SVG, drawn at the size of their box. Text is only ever added as text.
"use strict";

function element(name, attributes = {}, ...children) {
  return fill(document.createElement(name), attributes, children);
}

function shape(name, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

function formatted(value) {
  if (value === null) return "-";
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return String(+value.toPrecision(12));
  return value.toLocaleString("en-US", { maximumSignificantDigits: 15 });
}

// Round values from `low` to `high`, with their labels. Dividing first avoids overflow.
function ticks(low, high, count) {
  const rough = high / count - low / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough * 0.9) ?? 10);
  const size = Math.max(-low, high);
  const short = { notation: "compact", maximumSignificantDigits: 4 };
  const found = [];
  for (let k = 0; k <= 2 * count; k++) {
    const value = +((Math.ceil(low / step) + k) * step).toPrecision(15) + 0;
    if (!(value <= high)) break;
    let label = formatted(value);
    if (size >= 1e15 && value) label = value.toExponential();
    else if (size >= 1e5 && size / step < 500) label = value.toLocaleString("en-US", short);
    found.push([value, label]);
  }
  return found;
}

function extent(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return [0, 1];
  const low = Math.min(...known), high = Math.max(...known);
  const margin = high / 20 - low / 20 || Math.abs(high) / 10 || 1;
  const floor = low >= 0 ? 0 : -Number.MAX_VALUE;
  return [Math.max(low - margin, floor), Math.min(high + margin, Number.MAX_VALUE)];
}

// Ringed values are outliers. They stretch the range only so far, or they would flatten the rest.
function rangeOf(layers) {
  const ringed = new Set(layers.flatMap((layer) => (layer.rings ? layer.values : [])));
  const all = layers.flatMap((layer) => [...layer.values, ...(layer.upper ?? [])]);
  const [low, high] = extent(all.filter((value) => !ringed.has(value)));
  const [lowest, highest] = extent(all), reach = high - low;
  if (lowest >= low - reach && highest <= high + reach) return [lowest, highest];
  const [least, most] = [Math.min, Math.max].map((end) => end(...all.filter((v) => v !== null)));
  return [least < low ? Math.max(lowest, low - reach) : low, most > high ? high + reach : high];
}

// Evenly spaced indices whose labels fit side by side.
function labelled(labels, width) {
  const room = Math.max(1, Math.floor(width / (7 * Math.max(...labels.map((l) => l.length)) + 22)));
  const least = Math.ceil(labels.length / room);
  const isCount = labels.every((label) => /^\d+$/.test(label));
  const strides = isCount ? [1, 2, 5, 10, 20, 50, 100, 200] : [1, 2, 3, 4, 6, 12, 24, 36, 48];
  const stride = strides.find((s) => s >= least) ?? least;
  const isRound = (label) => (isCount ? label % stride === 0 : /^\d+-01$| 00:00$/.test(label));
  const first = Math.max(labels.findIndex(isRound), 0) % stride;
  return labels.map((_, i) => i).filter((i) => i % stride === first);
}

// A layer is a line {values} or a band {values, upper}, which starts at the index `from`.
// A `joined` layer's first value only ties it to the history.
function drawLayer(layer, x, y) {
  const colour = `var(--${layer.colour})`, from = layer.from ?? 0, values = layer.values;
  const point = (value, i) => `${x(from + i).toFixed(1)},${y(value).toFixed(1)}`;
  if (layer.upper) {
    const edge = (side) => side.flatMap((value, i) => (value === null ? [] : point(value, i)));
    const points = [...edge(values), ...edge(layer.upper).reverse()].join(" ");
    return [shape("polygon", { points, fill: colour, opacity: 0.16 })];
  }
  const known = (i) => (values[i] ?? null) !== null;
  if (layer.rings) {
    const ring = (v, i) => ({ cx: x(from + i), cy: y(v), r: 4.5, fill: "none", stroke: colour });
    return values.flatMap((v, i) => (known(i) ? shape("circle", ring(v, i)) : []));
  }
  const path = values.map((v, i) => (known(i) ? (known(i - 1) ? "L" : "M") + point(v, i) : ""));
  const line = shape("path", {
    d: path.join(""), fill: "none", stroke: colour, "stroke-width": layer.width ?? 1.4,
    "stroke-linejoin": "round", "stroke-dasharray": layer.dashed ? "4 4" : "none",
  });
  const dotted = (i) => known(i) && (layer.dots || !(known(i - 1) || known(i + 1)));
  const dot = (v, i) => shape("circle", { cx: x(from + i), cy: y(v), r: 2.6, fill: colour });
  return [line, ...values.flatMap((v, i) => (dotted(i) ? dot(v, i) : []))];
}

function describePoint(chart, index) {
  const lines = [`${chart.prefix ?? ""}${chart.labels[index]}`];
  for (const layer of [...chart.layers].reverse()) {
    const i = index - (layer.from ?? 0);
    if (i < (layer.joined ? 1 : 0) || (layer.values[i] ?? null) === null) continue;
    const upper = layer.upper ? ` to ${formatted(layer.upper[i])}` : "";
    lines.push(`${layer.name}: ${formatted(layer.values[i])}${upper}${chart.unit ?? ""}`);
  }
  const holds = ({ runs }) => runs.some(([first, last]) => first <= index && index <= last);
  return [...lines, ...(chart.shades ?? []).filter(holds).map(({ name }) => name)].join("\n");
}

function followPointer(box, svg, chart, x, bottom) {
  const tip = element("div", { class: "tip", hidden: "" });
  const cursor = shape("line", { class: "marker", y1: 0, y2: bottom, visibility: "hidden" });
  svg.append(cursor);
  box.append(tip);
  svg.onpointermove = svg.onpointerdown = (event) => {
    const at = event.clientX - svg.getBoundingClientRect().left;
    const distances = chart.labels.map((_, i) => Math.abs(x(i) - at));
    const index = distances.indexOf(Math.min(...distances));
    fill(cursor, { x1: x(index), x2: x(index), visibility: "visible" }, []);
    tip.textContent = describePoint(chart, index);
    tip.hidden = false;
    const left = at > box.clientWidth / 2 ? x(index) - tip.offsetWidth - 10 : x(index) + 10;
    tip.style.left = `${Math.max(Math.min(left, box.clientWidth - tip.offsetWidth), 0)}px`;
  };
  svg.onpointerleave = () => {
    tip.hidden = true;
    cursor.setAttribute("visibility", "hidden");
  };
}

// `chart` has a title, labels and layers, and may have positions, range, origin, unit, axis
// and shades, which are {name, runs} of indices.
function render(box, chart) {
  const width = box.clientWidth, height = box.clientHeight;
  const [low, high] = chart.range ?? rangeOf(chart.layers);
  const rows = ticks(low, high, 6).map(([value, label]) => [value, label + (chart.unit ?? "")]);
  const left = 10 + 6.8 * Math.max(2, ...rows.map(([, label]) => label.length));
  const right = Math.max(width - 14, left + 4), bottom = height - (chart.axis ? 38 : 22);
  const at = chart.positions ?? chart.labels.map((_, i) => i);
  const along = (i) => (at.length > 1 ? (at[i] - at[0]) / (at.at(-1) - at[0]) : 0.5);
  const x = (i) => left + 4 + along(i) * (right - left - 4);
  const share = (value) => (value / 2 - low / 2) / (high / 2 - low / 2);
  const y = (value) => bottom - Math.min(Math.max(share(value), 0), 1) * (bottom - 8);

  const svg = shape("svg", { width, height, role: "img", "aria-label": chart.title });
  const write = (text, x, y, anchor) =>
    svg.append(shape("text", { x, y, "text-anchor": anchor }, text));
  for (const [value, label] of rows) {
    svg.append(shape("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }));
    write(label, left - 6, y(value) + 4, "end");
  }
  let free = 0;
  for (const i of chart.positions ? at.keys() : labelled(chart.labels, right - left)) {
    const half = 3.4 * chart.labels[i].length;
    if (x(i) - half < free || x(i) + half > width) continue;
    svg.append(shape("line", { class: "grid", x1: x(i), x2: x(i), y1: bottom, y2: bottom + 5 }));
    write(chart.labels[i], x(i), bottom + 17, "middle");
    free = x(i) + half + 3;
  }
  if (chart.axis) write(chart.axis, (left + right) / 2, height - 4, "middle");
  if (chart.origin !== undefined) {
    const origin = x(chart.origin);
    svg.append(shape("line", { class: "marker", x1: origin, x2: origin, y1: 4, y2: bottom }));
  }
  const half = at.length > 1 ? (x(1) - x(0)) / 2 : 4;
  for (const { runs, colour } of chart.shades ?? []) {
    const style = { y: 4, height: bottom - 4, fill: `var(--${colour})`, opacity: 0.2 };
    const span = ([first, last]) => ({ x: x(first) - half, width: x(last) - x(first) + 2 * half });
    svg.append(...runs.map((run) => shape("rect", { ...style, ...span(run) })));
  }
  svg.append(...chart.layers.flatMap((layer) => drawLayer(layer, x, y)));
  for (const { values } of chart.layers.filter((layer) => layer.rings)) {
    values.forEach((value, i) => {
      if (value === null || (low <= value && value <= high)) return;
      const side = along(i) < 0.5 ? 1 : -1, text = `${formatted(value)}, off the scale`;
      write(text, x(i) + 8 * side, y(value) + (value > high ? 4 : -4), side > 0 ? "start" : "end");
    });
  }
  box.replaceChildren(svg);
  followPointer(box, svg, chart, x, bottom);
}

const charts = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.isConnected) render(target, charts.get(target));
    else resizing.unobserve(target);
  }
});

// The box must already be in the page.
function draw(box, chart) {
  charts.set(box, chart);
  render(box, chart);
  resizing.observe(box);
}

function drawKey(box, layers) {
  let bands = 0;
  const items = layers.map((layer) => {
    const colour = `var(--${layer.colour})`;
    let style = `border-top:2px ${layer.dashed ? "dashed" : "solid"} ${colour}`;
    if (layer.upper) style = `height:11px;background:${colour};opacity:${1 - 0.84 ** ++bands}`;
    if (layer.runs) style = `height:11px;background:${colour};opacity:0.3`;
    if (layer.rings) style = `width:10px;height:10px;border:1px solid ${colour};border-radius:50%`;
    return element("span", {}, element("i", { style }), layer.name);
  });
  box.replaceChildren(...items.reverse());
}
