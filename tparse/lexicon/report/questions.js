// Norms, collocates, the verbs that take a frame, and comparisons

const MOST_ROWS = 300;
const MOST_TAKERS = 50;
const NORMS = [
  ["transitive", "passive or with a noun phrase, of all tokens"],
  ["passive", "of all tokens"],
  ["direct object", "NP alone but for PPs, of the active tokens"],
  ["sentential", "SBAR alone but for PPs, of the active tokens"],
  ["double object", "NP NP less predicatives, of those and NP PP with “to”, if these are 2% of its tokens"],
  ["that clause", "sentential less quotations and questions, of the active tokens"],
];

const figure = (...text) => html("td.number", {}, text);
const headings = (first, ...others) => html("tr", {},
  html("th", {}, first), others.map((name) => html("th.number", {}, name)));
const interval = ([, low, high]) => `${Math.round(low / 10)}–${Math.round(high / 10)}`;

function wordLink(lemma, ...kinds) {
  const word = kinds.map((pos) => wordAt.get(`${pos}/${lemma}`)).find(Boolean);
  return word ? html("a", { href: word.address }, lemma) : lemma;
}

// A link that changes how the view is drawn, and not where the page is.
function option(text, isCurrent, apply) {
  const link = html(isCurrent ? "a.current" : "a", { href: location.hash }, text);
  link.addEventListener("click", (event) => { event.preventDefault(); apply(); redraw(); });
  return link;
}

function normsStrip({ norms }) {
  if (!norms) return [];
  const [entropy, ...shares] = norms;
  const tile = (name, title, value, detail) => html("div.tile", { title },
    html("b", {}, value), html("span.soft", {}, detail), html("span", {}, name));
  return html("div.tiles", {},
    shares.map((share, at) => share && tile(...NORMS[at], percent(share[0] / 1000), interval(share))),
    entropy !== null && tile("frame entropy", "of the active surface frames", entropy.toFixed(2), "bits"));
}

function phraseLinks(word) {
  const head = word.isPhrase ? word.lemma.split(" ")[0] : word.lemma;
  const family = word.pos === "verb" ? words.filter((other) => other.pos === "verb" && other !== word
    && (other.isPhrase ? other.lemma.startsWith(`${head} `) : other.lemma === head)) : [];
  return family.length > 0 && html("p.markers", {}, family.map((other) => (
    html("a", { href: other.address }, other.lemma, html("span.soft", {}, ` ${whole.format(other.count)}`)))));
}

function sketchColumns(word) {
  const column = (title, names, rows) => html("section", {},
    html("h3", {}, title), html("table", {}, headings("", ...names), rows));
  const collocates = word.collocates.map(([relation, rows]) => column(relation, ["count", "logDice"],
    rows.map(([lemma, n, score]) => html("tr", {}, html("td", {}, wordLink(lemma, "noun", "adjective")),
      html("td.number.soft", {}, whole.format(n)), figure(score.toFixed(1))))));
  const similar = word.similar.length > 0 && column("similar frames", ["similarity"],
    word.similar.map(([lemma, score]) => html("tr", {},
      html("td", {}, wordLink(lemma, "verb")), figure(score.toFixed(2)))));
  return html("div.columns", {}, collocates, similar);
}

let takersByCount = false;

function framesView(name) {
  const title = html("h2", {}, "Which verbs take a frame");
  const chosen = data.attractions.find(([frame]) => frame === name) ?? data.attractions[0];
  if (!chosen) return [title, note("This lexicon has no verbs.")];
  const [frame, total, takers] = chosen;
  const rows = [...takers].sort((a, b) => (takersByCount ? b[1] - a[1] : b[5] - a[5]));
  const sorter = (text, byCount) => option(text, takersByCount === byCount, () => { takersByCount = byCount; });
  return [
    title,
    html("p.markers", {}, data.attractions.map(([other]) => html(other === frame ? "a.current" : "a",
      { href: `#frames/${encodeURIComponent(other)}`, title: gloss(other) }, other))),
    html("h3", {}, frame, html("small", {}, `${gloss(frame)}; ${count(total)} active tokens`)),
    html("table", {},
      headings("verb", "share of its tokens", sorter("count", true), "by chance", sorter("attraction", false)),
      rows.slice(0, MOST_TAKERS).map(([lemma, n, , share, expected, score]) => html("tr", {},
        html("td", {}, wordLink(lemma, "verb")), figure(bar(share), html("span.figure", {}, percent(share))),
        [n, expected, score].map((value) => figure(count(value)))))),
    note("Attraction is the log likelihood ratio G² of collexeme analysis. It is negative for a ",
      "verb that takes the frame less often than verbs in general do."),
  ];
}

const normsOrder = { column: 0, sign: -1, least: data.tokens >= 500000 ? 100 : 5 };

// The columns have the names that `tparse norms` gives them.
function normsFile(verbs) {
  const names = NORMS.map(([name]) => name.replace(" ", "_"));
  const text = (cell) => `"${cell.replace(/^[-+=@]/, "'$&").replaceAll('"', '""')}"`;
  const figures = (share) => [0, 1, 2].map((at) => (share ? (share[at] / 1000).toFixed(4) : ""));
  const rows = [
    ["lemma", "count", "entropy_bits", ...names.flatMap((name) => [name, `${name}_low`, `${name}_high`])],
    ...verbs.map(({ lemma, count: n, norms: [entropy, ...shares] }) => (
      [text(lemma), n.toFixed(1), entropy ?? "", ...shares.flatMap(figures)]))];
  const file = `\ufeff${rows.map((row) => row.join()).join("\r\n")}\r\n`;
  return `data:text/csv;charset=utf-8,${encodeURIComponent(file)}`;
}

function normsView() {
  const value = ({ count: n, norms }, at) => (at ? (at === 1 ? norms[0] : norms[at - 1]?.[0] ?? null) : n);
  const { column, sign, least } = normsOrder;
  const rows = words.filter((word) => word.norms && word.count >= least && value(word, column) !== null)
    .sort((a, b) => sign * (value(a, column) - value(b, column)));
  const sorter = (name, at) => option(at === column ? `${name} ${sign < 0 ? "↓" : "↑"}` : name, at === column,
    () => Object.assign(normsOrder, { column: at, sign: at === column ? -sign : -1 }));
  const floor = html("input", { type: "number", min: 0, value: least, id: "least" });
  floor.addEventListener("change", () => { normsOrder.least = Number(floor.value); redraw(); });
  const cell = (share) => (share ? html("td.number.share",
    { style: { "--share": percent(share[0] / 1500) }, title: `of ${count(share[3])} tokens` },
    percent(share[0] / 1000), html("small.soft", {}, ` ${interval(share)}`)) : html("td"));
  return [
    html("h2", {}, "Verb norms"),
    note(NORMS.map(([name, meaning]) => [html("b", {}, name), `: ${meaning}. `]),
      "Each has its 95% interval. Choose a heading to sort by it."),
    html("div.controls", {}, html("label", {}, "Verbs with at least ", floor, " tokens"),
      html("a.button", { href: normsFile(rows), download: "norms.csv" }, `Save ${plural(rows.length, "verb")} as CSV`),
      rows.length > MOST_ROWS && html("span.soft", {}, `The first ${MOST_ROWS} are shown.`)),
    html("table", {},
      headings("verb", ...["tokens", "entropy", ...NORMS.map(([name]) => name)].map(sorter)),
      rows.slice(0, MOST_ROWS).map(({ lemma, count: n, norms: [entropy, ...shares] }) => html("tr", {},
        html("td", {}, wordLink(lemma, "verb")), figure(count(n)), figure(entropy?.toFixed(2)),
        shares.map(cell)))),
  ];
}

// The same test as `tparse compare`: Pearson's with Yates's correction, and then Holm's adjustment.
function yates(a, totalA, b, totalB) {
  const share = (a + b) / (totalA + totalB);
  const expected = [totalA, totalB].flatMap((total) => [total * share, total * (1 - share)]);
  if (Math.min(...expected) < 1) return null;
  const excess = Math.max(Math.abs(a - expected[0]) - 0.5, 0);
  const z = Math.sqrt(sum(expected.map((n) => excess ** 2 / n)) / 2);
  const t = 1 / (1 + 0.3275911 * z);  // erfc, by Abramowitz and Stegun 7.1.26
  const terms = [1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592];
  return terms.reduce((partial, term) => (partial + term) * t, 0) * Math.exp(-z * z);
}

// A source is "" for the whole corpus, a genre's number, or "other" for the other run.
function countsOf(word, source) {
  const name = (voice, frame) => (voice === "passive" ? `${frame} (passive)` : frame);
  if (source === "other") {
    const rows = data.other.words[`${word.pos}/${word.lemma}`] ?? [];
    return [new Map(rows.map(([voice, frame, n]) => [name(voice, frame), n])), sum(rows.map((row) => row[2]))];
  }
  const own = (item) => (source === "" ? item.count : item.genres[source] ?? 0);
  const rows = word.voices.flatMap((voice) => voice.frames.map((f) => [name(voice.name, f.name), own(f)]));
  for (const [voice, frame, n, genres] of data.rare[`${word.pos}/${word.lemma}`] ?? []) {
    rows.push([name(voice, frame), own({ count: n, genres })]);
  }
  return [new Map(rows), sum(word.voices.map(own))];
}

function contrastTable(names, [a, totalA], [b, totalB]) {
  const rows = [...new Set([...a.keys(), ...b.keys()])].map((frame) => {
    const [x, y] = [a.get(frame) ?? 0, b.get(frame) ?? 0];
    return { frame, shares: [x / totalA, y / totalB], p: yates(x, totalA, y, totalB) };
  });
  const tested = rows.filter((row) => row.p !== null).sort((x, y) => x.p - y.p);
  tested.forEach((row, rank) => {
    row.adjusted = Math.min(Math.max(tested[rank - 1]?.adjusted ?? 0, (tested.length - rank) * row.p), 1);
  });
  const gap = ({ shares }) => Math.abs(shares[0] - shares[1]);
  return html("table", {},
    headings("frame", `${names[0]} (${count(totalA)})`, `${names[1]} (${count(totalB)})`, "adjusted p", "higher in"),
    rows.filter((row) => Math.max(...row.shares) >= 0.01).sort((x, y) => gap(y) - gap(x))
      .map(({ frame, shares, adjusted }) => html(adjusted < 0.05 ? "tr.significant" : "tr", {},
        html("td", { title: gloss(frame) }, frame),
        shares.map((share) => figure(bar(share), html("span.figure", {}, `${(100 * share).toFixed(1)}%`))),
        figure(adjusted !== undefined && pValue(adjusted)),
        figure(adjusted < 0.05 && names[Number(shares[1] > shares[0])]))));
}

// Its address is #compare/WORD/WORD, and then perhaps /SOURCE/SOURCE.
function compareView(place) {
  const first = current ?? words[0];
  if (!first) return note("This lexicon has no words.");
  const usual = [first.lemma, first.similar[0]?.[0] ?? first.lemma, "", ""];
  const chosen = place ? usual.map((fallback, at) => place.split("/")[at] ?? fallback) : usual;
  const sources = new Map([["", data.other ? data.title : "all genres"],
    ...data.genres.map((name, at) => [String(at), name]), ...(data.other ? [["other", data.other.title]] : [])]);
  const control = (node, at) => {
    node.value = chosen[at];
    node.addEventListener("change", () => {
      chosen[at] = node.value.trim();
      location.hash = `#compare/${chosen.map(encodeURIComponent).join("/")}`;
    });
    return node;
  };
  const sides = [0, 1].map((at) => {
    const matches = words.filter((word) => closeness(word, fold(chosen[at])) === 0);
    const word = matches.find(({ pos }) => pos === first.pos) ?? matches[0];
    const source = sources.has(chosen[at + 2]) ? chosen[at + 2] : "";
    const controls = [
      control(html("input", { "aria-label": "Word", spellcheck: "false" }), at),
      control(html("select", { "aria-label": "Genre or run" },
        [...sources].map(([value, name]) => html("option", { value }, name))), at + 2)];
    return { word, source, controls, counts: word && countsOf(word, source) };
  });
  const differ = (field) => sides[0][field] !== sides[1][field];
  const names = sides.map(({ word, source }) => (
    [(differ("word") || !differ("source")) && word?.lemma, differ("source") && sources.get(source)]
      .filter(Boolean).join(", ")));
  return [
    html("h2", {}, "Side by side"),
    html("div.controls", {}, sides[0].controls, html("span.soft", {}, "against"), sides[1].controls),
    sides.every(({ counts }) => counts?.[1] > 0) ? contrastTable(names, ...sides.map(({ counts }) => counts))
      : note("One side has no tokens in this report."),
    note("Shares are of all tokens, active and passive. A difference in bold is significant ",
      "(chi-squared test, p < 0.05 after Holm’s adjustment for the frames in this report)."),
  ];
}
