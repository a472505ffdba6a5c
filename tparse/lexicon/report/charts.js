// The training curves, and a word's frames over a column of numbers

const FEW_TEXTS = 5;

const colour = (index) => ({ style: { color: `var(--series-${index % 5})` } });
const legend = (names) => names.map((name, index) => html("small.key", colour(index), `● ${name}`));
const joined = (points) => points.map((point) => point.join()).join(" ");

function ticks(values, least) {
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const rough = Math.max((high - low) / 4 || Math.abs(high) / 100 || 1, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const last = Math.ceil(high / step);
  const first = Math.min(Math.floor(low / step), last - 1);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

// An axis has its `ticks`, their `label`, and perhaps a `range`. `draw` is given the two scales.
function plot(title, across, up, width, draw) {
  const [left, right, top, bottom] = [48, width - 18, 10, 200];
  const scale = ({ ticks: marks, range: [low, high] = [marks[0], marks.at(-1)] }, from, to) => (
    (value) => from + (to - from) * (value - low) / (high - low));
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const text = (at, height, words, anchor = "middle") => svg("text", { x: at, y: height, "text-anchor": anchor }, words);
  return svg("svg", { viewBox: `0 0 ${width} 236`, role: "img", "aria-label": title },
    up.ticks.map((value) => [
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      text(left - 8, y(value) + 4, up.label(value), "end")]),
    across.ticks.map((value) => text(x(value), bottom + 17, across.label(value))),
    text((left + right) / 2, bottom + 33, across.name),
    draw(x, y));
}

function curve({ title, series }) {
  const label = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 6 }).format;
  const values = (axis) => series.flatMap(([, line]) => line.map((point) => point[axis]));
  const axes = [{ ticks: ticks(values(0), 1), label, name: "step" }, { ticks: ticks(values(1), 1e-3), label }];
  return html("section", {},
    html("h3", {}, title, series.length > 1 && legend(series.map(([name]) => name))),
    plot(title, ...axes, 484, (x, y) => series.map(([name, line], index) => svg("g", colour(index),
      svg("polyline", { points: joined(line.map(([a, b]) => [x(a), y(b)])) }),
      line.map(([a, b]) => svg("circle", { cx: x(a), cy: y(b), r: 3 },
        svg("title", {}, `${name}, step ${a}: ${label(b)}`)))))));
}

function trainingView() {
  return [
    html("h2", {}, "Training"),
    note(data.curves.length
      ? "A step parses one segment of the corpus. A segment that comes round again is scored by "
      + "a model that holds its counts, so only the held-out curve shows what has been learned."
      : "This run has no record of its training."),
    html("div.charts", {}, data.curves.map(curve)),
  ];
}

let chosenTrend = data.trends[0];

function trendSection(word) {
  const key = `${word.pos}/${word.lemma}`;
  const known = data.trends.filter((trend) => Object.hasOwn(trend.words, key));
  const trend = known.includes(chosenTrend) ? chosenTrend : known[0];
  if (!trend) return [];
  const { column, width } = trend;
  const points = trend.words[key].map(([value, tokens, texts, ...shares]) => ({ value, tokens, texts, shares }));
  const [voice] = word.voices;
  const frames = voice.frames.slice(0, points[0].shares.length).map((frame) => frame.name);
  const plain = (value) => String(Number(value.toPrecision(10)));
  const bin = (value) => (width > 1 && Number.isInteger(width) ? `${value}–${value + width - 1}` : plain(value));

  const size = Math.max(Math.min(byId("view").clientWidth - 28, 760), 300);
  const values = points.map((point) => point.value);
  const margin = (values.at(-1) - values[0]) / 24;
  const range = [values[0] - margin, values.at(-1) + margin];
  const room = 44 * (range[1] - range[0]) / (size - 66);
  const labelled = values.reduce((kept, value) => (value - kept.at(-1) < room ? kept : [...kept, value]), []);
  const across = { ticks: labelled, range, label: plain, name: width ? `${column}, in steps of ${width}` : column };
  // The wide interval of a point with few texts is cut off, rather than flatten the lines.
  const highs = points.flatMap(({ texts, shares }) => shares.map(([share, , high]) => (
    texts < FEW_TEXTS ? Math.min(high, 1.5 * share) : high)));
  const up = { ticks: ticks([0, ...highs], 10).filter((tick) => tick <= 1000), label: (tick) => `${tick / 10}%` };
  const title = voice.name ? `By ${column}, ${voice.name}` : `By ${column}`;

  // The lines are shifted a little apart, so that their intervals do not hide one another.
  const lines = (x, y) => frames.map((name, index) => {
    const at = (value) => x(value) + 4 * (index - (frames.length - 1) / 2);
    const mark = ({ value, tokens, texts, shares: { [index]: share } }) => [
      svg("path", { d: `M${at(value)} ${y(share[1])}V${y(Math.min(share[2], up.ticks.at(-1)))}` }),
      svg("circle", { cx: at(value), cy: y(share[0]), r: 3.5, class: texts > 1 ? "" : "lone" },
        svg("title", {}, `${name}, ${bin(value)}: ${percent(share[0] / 1000)} (${interval(share)}) `
          + `of ${plural(tokens, "token")} in ${plural(texts, "text")}`))];
    return svg("g", colour(index),
      svg("polyline", { points: joined(points.map(({ value, shares }) => [at(value), y(shares[index][0])])) }),
      points.map(mark));
  });
  const row = ({ value, tokens, texts, shares }) => html("tr", {},
    html("td", {}, bin(value)), [tokens, texts].map((n) => html("td.number.soft", {}, whole.format(n))),
    shares.map((share) => figure(percent(share[0] / 1000), html("small.soft", {}, ` ${interval(share)}`))));
  return html("section.trend", {},
    html("h3", {}, title, legend(frames)),
    known.length > 1 && html("p.markers", {}, known.map((other) => (
      option(other.column, other === trend, () => { chosenTrend = other; })))),
    plot(title, across, up, size, lines),
    html("details", {},
      html("summary.soft", {}, "Bars are 95% intervals that allow for texts. ",
        points.some((point) => point.texts < 2) && "A hollow point rests on one text. ", "Show the figures"),
      html("table", {}, headings(column, "tokens", "texts", ...frames), points.map(row))));
}
