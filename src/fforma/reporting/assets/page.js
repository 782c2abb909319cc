// Fills the page's charts from its data, and lets the reader choose and search series.

const data = JSON.parse(document.getElementById("data").textContent);
const find = (selector) => document.querySelector(selector);
const count = (number) => number.toLocaleString("en-US");
const CARDS_AT_A_TIME = 6;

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
    const colours = ["blue", "orange", "grey", "green", "purple"];
    const layers = lines.map((line, k) => ({
      ...line, colour: colours[k], width: k ? 1.4 : 2.6, dashed: k === 2, dots: !k && steps <= 24,
    }));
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

function seriesLayers(series) {
  const from = series.history.length - 1, last = series.history[from];
  const ahead = (name, values, style) => ({
    name, from, joined: true, values: [last, ...values], colour: "blue", ...style,
  });
  const bands = series.bands.map(([lower, upper], k) =>
    ahead(`${data.levels[k]}% interval`, lower, { upper: [last, ...upper] }));
  return [
    ...bands.reverse(),
    ...(series.actual ? [ahead("actual", series.actual, { colour: "orange" })] : []),
    ahead("forecast", series.forecast, { width: 2.4 }),
    { name: "history", values: series.history, colour: "ink" },
  ];
}

function weightLines(series) {
  const heavy = series.weights.filter(([, share]) => share);
  const named = heavy.map(([k, share]) => `${data.members[k]} ${share}%`).join(" \u00b7 ");
  const summary = element("p", { class: "weights" }, named || "Equal weights");
  if (!heavy.length || !series.why.length) return [summary];
  const causes = series.why.flatMap(([feature, value, effect]) => [
    element("dt", {}, `${effect > 0 ? "+" : "\u2212"}${Math.abs(effect)}`),
    element("dd", {}, `${data.meanings[feature]} (${feature}\u00a0=\u00a0${formatted(value)})`),
  ]);
  const heading = element("p", {}, `Points of weight for ${data.members[heavy[0][0]]}:`);
  return [summary, heading, element("dl", {}, ...causes)];
}

function addCard(series) {
  const box = element("div", { class: "chart" });
  const place = `rank ${count(series.rank)} of ${count(data.total)}`;
  const score = element("span", {}, `${data.measure} ${formatted(series.score)} \u00b7 ${place}`);
  const header = element("header", {}, element("bdi", {}, series.id), score);
  find("#cards").append(element("article", { class: "card" }, header, box, ...weightLines(series)));
  draw(box, {
    title: `Forecast of ${series.id}`, labels: data.times[series.times],
    layers: seriesLayers(series), origin: series.history.length - 1,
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

  search.before(list);
  search.oninput = update;
  find("#more").onclick = showMore;
  drawKey(find("#series .key"), seriesLayers(data.series[0]));
  update();
}

setUpTheme();
setUpContents();
foldLeaderboard();
if (data.steps) setUpSteps();
if (data.coverage) setUpCoverage();
setUpSeries();
