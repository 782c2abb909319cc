// Fills the page's charts from its data, and lets the reader choose and search series.

const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);
const count = (number) => number.toLocaleString("en-US");
const CARDS_AT_A_TIME = 6;

// A colour means the same on every chart. Blue is the forecast, orange what came, red an outlier,
// and grey a yardstick to compare with. The commonest regressors each have a shade of their own.
const RIVAL_COLOURS = ["olive", "indigo", "brown"];
const REGRESSOR_COLOURS = ["green", "yellow", "cyan", "pink"];
const SHADES = shadeColours();

function shadeColours() {
  const counts = new Map(), colours = new Map([["holiday", "purple"], ["closed", "ink"]]);
  for (const [, , cause] of data.series.flatMap((series) => series.events ?? [])) {
    if (!colours.has(cause)) counts.set(cause, (counts.get(cause) ?? 0) + 1);
  }
  const commonest = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a));
  commonest.forEach((cause, k) => colours.set(cause, REGRESSOR_COLOURS[k] ?? "muted"));
  return colours;
}

function setUpTheme() {
  const root = document.documentElement, system = matchMedia("(prefers-color-scheme: dark)");
  const use = (dark) => (root.dataset.theme = dark ? "dark" : "light");
  use(system.matches);
  system.addEventListener("change", () => use(system.matches));
  find("#theme").onclick = () => use(root.dataset.theme !== "dark");
}

function setUpContents() {
  for (const section of document.querySelectorAll("section")) {
    find("nav").append(element("a", { href: `#${section.id}` }, section.firstChild.textContent));
  }
}

function foldLeaderboard() {
  const minor = document.querySelectorAll("#leaderboard .minor");
  if (minor.length < 3) return;
  const table = minor[0].closest("table");
  const label = `Show all ${table.tBodies[0].rows.length} methods`;
  const button = element("button", { type: "button", class: "unfold" }, label);
  button.onclick = () => {
    button.textContent = table.classList.toggle("folded") ? label : "Show fewer";
  };
  table.classList.add("folded");
  table.parentNode.after(button);
}

// A row of buttons of which one is pressed: at first, the first.
function choices(names, onChange) {
  const group = element("div", { class: "choices", role: "group" });
  group.press = (chosen) => {
    for (const button of group.children) {
      button.setAttribute("aria-pressed", button.textContent === chosen);
    }
  };
  for (const name of names) {
    const button = element("button", { type: "button" }, name);
    button.onclick = () => {
      group.press((group.value = name));
      onChange();
    };
    group.append(button);
  }
  group.press((group.value = names[0]));
  return group;
}

function setUpSteps() {
  const frequencies = Object.keys(data.steps);
  const measure = choices(["MASE", "sMAPE"], update);
  const options = frequencies.map((name) => element("option", {}, name));
  const frequency = element("select", { "aria-label": "Frequency" }, ...options);
  frequency.onchange = update;
  frequency.hidden = frequencies.length < 2;
  find("#steps .controls").append(measure, frequency);

  function update() {
    const lines = data.steps[frequency.value][measure.value], steps = lines[0].values.length;
    const spare = [...RIVAL_COLOURS];
    const layers = lines.map((line, k) => {
      const dashed = line.name === "Naive2", colour = !k ? "blue" : dashed ? "grey" : spare.shift();
      return { ...line, colour, dashed, width: k ? 1.4 : 2.6, dots: !k && steps <= 24 };
    });
    layers.reverse();
    const labels = lines[0].values.map((_, i) => String(i + 1));
    const title = `${measure.value} by step ahead`;
    draw(find("#steps .chart"), { title, labels, layers, prefix: "Step ", axis: "steps ahead" });
    drawKey(find("#steps .key"), layers);
  }
  update();
}

function setUpCoverage() {
  const { levels, shares } = data.coverage;
  const layers = [
    { name: "promised", values: levels, colour: "grey", dashed: true },
    { name: "covered", values: shares, colour: "blue", width: 2.6, dots: true },
  ];
  const lowest = Math.min(...levels, ...shares.filter((share) => share !== null));
  draw(find("#coverage .chart"), {
    title: "Coverage against level", labels: levels.map(String), positions: levels, layers,
    range: [10 * Math.floor(lowest / 10), 100], unit: "%", prefix: "Level ", axis: "level (%)",
  });
  drawKey(find("#coverage .key"), layers);
}

// The lines of one series, or of the total. `earlier` ends where the forecast ends, or before.
function seriesLayers(series) {
  const from = series.history.length - 1, last = series.history[from];
  const ahead = (name, values, style) => ({
    name, from, joined: true, values: [last, ...values], colour: "blue", ...style,
  });
  const bands = (series.bands ?? []).map(([lower, upper], k) =>
    ahead(`${(series.levels ?? data.levels)[k]}% interval`, lower, { upper: [last, ...upper] }));
  const outliers = series.history.map((value, i) => (series.outliers?.includes(i) ? value : null));
  const earlier = { name: data.basis, values: series.earlier, colour: "grey", dashed: true };
  return [
    ...bands.reverse(),
    series.earlier && { ...earlier, from: series === data.sum ? 0 : from + 1 },
    series.actual && ahead("actual", series.actual, { colour: "orange" }),
    ahead("forecast", series.forecast, { width: 2.4 }),
    { name: "history", values: series.history, colour: "ink" },
    series.outliers && { name: "outlier", values: outliers, colour: "red", rings: true },
  ].filter(Boolean);
}

function setUpTotal() {
  const layers = seriesLayers(data.sum), origin = data.sum.history.length - 1;
  draw(find("#total .chart"), { title: "The total", labels: data.sum.times, layers, origin });
  drawKey(find("#total .key"), layers);
}

function setUpDownload() {
  // The byte order mark tells Excel that the file is UTF-8.
  const file = URL.createObjectURL(new Blob(["\ufeff", data.csv], { type: "text/csv" }));
  find("#download").onclick = ({ target }) => void (target.href = file);
}

function weightLines(series) {
  const heavy = series.weights.filter(([, share]) => share);
  const named = heavy.map(([k, share]) => `${data.members[k]} ${share}%`).join(" \u00b7 ");
  const summary = `Weights: ${named || "equal"}`;
  if (!heavy.length || !series.why.length) return element("p", {}, summary);
  const causes = series.why.flatMap(([feature, value, effect]) => [
    element("dt", {}, `${effect > 0 ? "+" : "\u2212"}${Math.abs(effect)}`),
    element("dd", {}, `${data.meanings[feature]} (${feature}\u00a0=\u00a0${formatted(value)})`),
  ]);
  const heading = element("p", {}, `Percentage points of weight for ${data.members[heavy[0][0]]}:`);
  const reasons = element("dl", {}, ...causes);
  return element("details", {}, element("summary", {}, summary), heading, reasons);
}

function addCard(series) {
  const box = element("div", { class: "chart" });
  const summary = element("span", {}, series.summary);
  const header = element("header", {}, element("bdi", {}, series.id), summary);
  const notes = (series.notes ?? []).map((note) => element("p", { class: "note" }, note));
  const shades = (series.events ?? []).map(([name, runs, cause]) => (
    { name, runs, colour: SHADES.get(cause) }));
  const key = element("div", { class: "key" });
  drawKey(key, [...shades].reverse());
  key.append(...(series.effects ?? []).map((text) => element("span", {}, text)));
  const parts = [header, box, ...(key.children.length ? [key] : []), ...notes, weightLines(series)];
  find("#cards").append(element("article", { class: "card" }, ...parts));
  draw(box, {
    title: `Forecast of ${series.id}`, labels: data.times[series.times],
    layers: seriesLayers(series), origin: series.history.length - 1, shades,
  });
}

function setUpSeries() {
  const folded = (text) => text.normalize("NFC").toLowerCase();
  const ids = data.series.map((series) => folded(series.id));
  const lists = { ...data.lists, All: [...ids.keys()] };
  const search = find("#search");
  const list = choices(Object.keys(lists), () => {
    search.value = "";
    update();
  });
  let matches = [];

  function update() {
    const query = folded(search.value.trim());
    const exactFirst = (a, b) => (ids[b] === query) - (ids[a] === query);
    matches = lists[list.value];
    if (query) matches = lists.All.filter((i) => ids[i].includes(query)).sort(exactFirst);
    list.press(query ? null : list.value);
    find("#cards").replaceChildren();
    showMore();
  }

  function showMore() {
    const cards = find("#cards").children, isPartial = ids.length < data.total;
    const next = matches.slice(cards.length, cards.length + CARDS_AT_A_TIME);
    for (const i of next) addCard(data.series[i]);
    let status = `Showing ${count(cards.length)} of ${count(matches.length)}.`;
    if (!matches.length) status = "No series in this page has that in its id.";
    if (isPartial && search.value.trim()) {
      status += ` The page holds ${count(ids.length)} of the ${count(data.total)} series;`;
      status += " model.plot(data, ids=[...]) draws any other.";
    }
    find("#found").textContent = status;
    find("#more").hidden = cards.length >= matches.length;
  }

  const places = new Map(data.series.map((series, i) => [String(series.case), i]));
  for (const name of document.querySelectorAll("[data-case]")) {
    if (!places.has(name.dataset.case)) continue;
    const link = element("a", { href: "#series" });
    link.onclick = () => {
      search.value = data.series[places.get(name.dataset.case)].id;
      update();
    };
    name.replaceWith(link);
    link.append(name);
  }

  search.before(list);
  search.oninput = update;
  find("#more").onclick = showMore;
  const everyLine = Object.assign({}, ...data.series);
  drawKey(find("#series .key"), seriesLayers(everyLine));
  update();
}

setUpTheme();
setUpContents();
foldLeaderboard();
if (data.sum) setUpTotal();
if (data.csv) setUpDownload();
if (data.steps) setUpSteps();
if (data.coverage) setUpCoverage();
setUpSeries();
