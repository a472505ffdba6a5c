"use strict";

const MOST_RESULTS = 200;
const GENRE_COLUMNS = 8;
const FEW_TOKENS = 10;
const COMPLEMENTS = {
  INTRANS: "no complement", NP: "noun phrase", PP: "prepositional phrase", PART: "particle",
  AP: "adjective phrase", VTOP: "to-infinitive", VGP: "-ing phrase", VBASEP: "bare infinitive",
  SBAR: "clause",
};

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

const phrases = new Set(data.phrases);
const words = data.words.map(([lemma, pos, written]) => {
  const voices = written.map(([name, count, genres, frames]) => ({
    name, count, genres,
    frames: frames.map(([name, count, shares, markers, genres, examples]) => (
      { name, count, shares, markers, genres, examples })),
  }));
  const address = `#${pos}/${encodeURIComponent(lemma)}`;
  const sketch = { forms: [], collocates: [], similar: [], ...data.sketches[`${pos}/${lemma}`] };
  sketch.forms = sketch.forms.map(([kept, added]) => [...lemma].slice(0, kept).join("") + added);
  const isPhrase = pos === "verb" && phrases.has(lemma);
  const count = sum(voices.map((voice) => voice.count));
  return { lemma, pos, voices, address, count, isPhrase, folded: fold(lemma), ...sketch };
}).sort((a, b) => b.count - a.count);
const wordAt = new Map(words.map((word) => [`${word.pos}/${word.lemma}`, word]));
const mainFrames = (word) => word.voices.filter((v) => v.name !== "passive").flatMap((v) => v.frames);

// Every string from the data enters the page here, as a text node or an attribute's value.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.entries(value).forEach((pair) => node.style.setProperty(...pair));
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}
function html(kind, attributes = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return fill(node, attributes, children);
}
const svg = (tag, attributes, ...children) => (
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children));

const [whole, tenths] = [0, 1].map((digits) => (
  new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })));
const count = (n) => (n < 100 ? tenths : whole).format(n);
const percent = (share) => `${Math.round(100 * share)}%`;
const pValue = (p) => (p < 1e-9 ? "< 1e-9" : p < 0.001 ? p.toExponential(0) : p.toFixed(3));
const plural = (n, noun) => `${whole.format(n)} ${noun}${n === 1 ? "" : "s"}`;
const note = (...text) => html("p.soft", {}, text);
const gloss = (frame) => (frame.match(/[^ []+(\[.*?\])?/g) ?? []).map((part) => part.replace(/^[^[]+/, (kind) => (
  Object.hasOwn(COMPLEMENTS, kind) ? COMPLEMENTS[kind] : kind)).replace("[", " [")).join(" + ");

function bar(share, low, high) {
  const width = (value) => `${100 * value}%`;
  return html("div.track", {},
    html("div.fill", { style: { width: width(share) } }),
    high && html("div.whisker", { style: { left: width(low), width: width(high - low) } }));
}

// Words

// Each piece has a mark: b for the word, u for a complement, and - for the rest.
function quotation([reference, marks, ...pieces]) {
  const closed = (text) => text.replace(/ ([.,;:!?)’”]|n['’]t|['’](?:s|d|m|ll|re|ve))(?= |$)/g, "$1")
    .replace(/([(‘“]) /g, "$1");
  const piece = (text, at) => [
    at > 0 && closed(` ${text}`).startsWith(" ") && !/[(‘“]$/.test(pieces[at - 1]) && " ",
    marks[at] === "-" ? closed(text) : html(marks[at], {}, closed(text))];
  return html("p.quote", {}, pieces.map(piece), " ", html("cite", {}, reference));
}

function frameRow(frame) {
  const [share, low, high] = frame.shares.map((thousandths) => thousandths / 1000);
  const marker = ([word, hundredths]) => {
    const link = html("a", { href: "#", title: `Other words with “${word}”` },
      word, html("span.soft", {}, ` ${hundredths}%`));
    link.addEventListener("click", (event) => {
      event.preventDefault();
      byId("search").value = `+${word}`;
      search();
    });
    return link;
  };
  return html(frame.name === byId("frame").value ? "div.frame.chosen" : "div.frame", {},
    html("span.name", { title: gloss(frame.name) }, frame.name),
    bar(share, low, high),
    html("span.number", {}, `${(100 * share).toFixed(1)}%`),
    html("span.number.soft", {}, `${Math.round(100 * low)}–${Math.round(100 * high)}`),
    html("span.number.soft", {}, count(frame.count)),
    html("span.markers", {}, frame.markers.map(marker)),
    frame.examples.map(quotation));
}

function frameTable(voice) {
  const rest = 1 - sum(voice.frames.map((frame) => frame.shares[0])) / 1000;
  const title = { active: "Active", passive: "Passive" }[voice.name] ?? "Frames";
  const few = voice.count < FEW_TOKENS ? ", too few to say much" : "";
  return [
    html("h3", {}, title, html("small", {}, `${count(voice.count)} tokens${few}`)),
    html("div.frame.heading", {}, html("span", {}, "frame"), html("span"),
      ["share", "95%", "count"].map((name) => html("span.number", {}, name)),
      html("span.markers", {}, voice.frames.some((f) => f.markers.length) && "prepositions and particles")),
    voice.frames.map(frameRow),
    rest >= 0.005 && html("div.frame.soft", {}, html("span", {}, "rarer frames"), html("span"),
      html("span.number", {}, `${(100 * rest).toFixed(1)}%`)),
  ];
}

function genreTable(word, voice) {
  const rows = data.genres.map((name, at) => ({ name, at, total: voice.genres[at] }))
    .filter((row) => row.total >= 1);
  if (rows.length < 2) return [];
  const frames = voice.frames.slice(0, GENRE_COLUMNS);
  const test = word.pos === "verb" && data.differences.find((d) => d.lemma === word.lemma);
  const cell = (share) => html("td.number.share", { style: { "--share": percent(share) } }, percent(share));
  return [
    html("h3", {}, voice.name ? `By genre, ${voice.name}` : "By genre", test && html("small", {},
      `effect ${test.effect.toFixed(2)}, χ² ${count(test.chi_squared)} with `
      + `${test.degrees_of_freedom} df, adjusted p ${pValue(test.adjusted_p_value)}`)),
    html("table", {},
      html("tr", {}, html("th", {}, "genre"), html("th.number", {}, "tokens"),
        frames.map((frame) => html("th.number", { title: gloss(frame.name) }, frame.name))),
      rows.map(({ name, at, total }) => html(total < FEW_TOKENS ? "tr.thin" : "tr", {},
        html("td", {}, name), html("td.number.soft", {}, count(total)),
        frames.map((frame) => cell(Math.min(frame.genres[at] / total, 1)))))),
  ];
}

function sampleCommand({ lemma, pos }) {
  const quoted = (text) => (/^[\p{L}\p{N}]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
  return ["tparse tokens RUN", quoted(lemma), pos !== "verb" && `--pos ${pos}`,
    ...data.where.map((test) => `--where ${quoted(test)}`), "--sample 100 --out sheet.xlsx"].filter(Boolean).join(" ");
}

function wordView(word) {
  if (!word) return note("This report has no such word.");
  const [first, ...others] = word.voices;
  return [
    html("h2", {}, word.lemma, html("small", {}, word.pos)),
    normsStrip(word), phraseLinks(word), trendSection(word),
    frameTable(first), others.map(frameTable), sketchColumns(word), genreTable(word, first),
    note("Counts are expected counts over all parses. An interval allows for the size of the ",
      "sample, not for the parser’s errors. ",
      word.pos === "adjective" && "An adjective is counted where it heads a phrase, and not before a noun. ",
      data.where.length > 0 && "Prepositions, collocates and similar verbs are those of the whole corpus. "),
    note(data.has_examples ? "The examples are chosen to be right, so they cannot show what is wrong. " : "",
      "To see the parser’s errors, check a random sample: ", html("code", {}, sampleCommand(word)),
      ". Then ", html("code", {}, "frames --checked sheet.xlsx"), " corrects the shares by it."),
  ];
}

// Genres

function genresView() {
  const title = html("h2", {}, "Verbs that differ between genres");
  if (data.genres.length < 2) return [title, note("The corpus has fewer than two genres.")];
  if (!data.tested) return [title, note("No verb is frequent enough in two genres to be tested.")];
  const headings = ["verb", "effect", "frame", "stands out in"];
  const figures = ["there", "elsewhere", "tokens", "χ²", "df", "adjusted p"];
  const row = (d) => html(d.adjusted_p_value < 0.05 ? "tr" : "tr.thin", {},
    html("td", {}, html("a", { href: `#verb/${encodeURIComponent(d.lemma)}` }, d.lemma)),
    html("td.number", {}, bar(d.effect), d.effect.toFixed(2)),
    html("td.name", { title: gloss(d.frame) }, d.frame), html("td", {}, d.genre),
    [percent(d.share), percent(d.share_elsewhere), count(d.count), count(d.chi_squared),
      String(d.degrees_of_freedom), pValue(d.adjusted_p_value)].map((x) => html("td.number", {}, x)));
  return [
    title,
    note(`Of ${plural(data.tested, "verb")} tested, ${whole.format(data.significant)} differ in `,
      "their active frames (chi-squared test, p < 0.05 after Holm’s adjustment), and these come ",
      "first. The effect is Cramér’s V, less its bias: 0 is no difference and 1 is no overlap."),
    html("table", {},
      html("tr", {}, headings.map((h) => html("th", {}, h)), figures.map((h) => html("th.number", {}, h))),
      data.differences.map(row)),
  ];
}
