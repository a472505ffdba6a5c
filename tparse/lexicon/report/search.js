// Searching and moving about

let results = [];

// 0 for the word itself or one of its forms, 1 if it begins so, 2 if it has the text in it.
function closeness(word, text) {
  const [head, ...rest] = word.folded.split(" ");
  const forms = (word.isPhrase ? wordAt.get(`verb/${head}`) : word)?.forms ?? [];
  const spellings = forms.map((form) => [fold(form), ...(word.isPhrase ? rest : [])].join(" "));
  if (word.folded === text || spellings.includes(text)) return 0;
  return word.folded.startsWith(text) ? 1 : word.folded.includes(text) ? 2 : null;
}

// The number of letters to add, drop, change or swap.
function distance(a, b) {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      rows[i][j] = Math.min(rows[i - 1][j] + 1, rows[i][j - 1] + 1,
        rows[i - 1][j - 1] + (a[i - 1] !== b[j - 1]), swapped ? rows[i - 2][j - 2] + 1 : Infinity);
    }
  }
  return rows[a.length][b.length];
}

function suggestions(text, pos) {
  const most = text.length > 5 ? 2 : 1;
  return words.filter((word) => (!pos || word.pos === pos) && Math.abs(word.folded.length - text.length) <= most)
    .map((word) => ({ word, rank: distance(text, word.folded), tokens: word.count }))
    .filter(({ rank }) => rank <= most);
}

function search() {
  const [text, ...rest] = fold(byId("search").value).split("+").map((part) => part.trim());
  const [pos, frame] = [byId("pos").value, byId("frame").value];
  const matching = (lemma, marker) => words.flatMap((word) => {
    const rank = pos && word.pos !== pos ? null : closeness(word, lemma);
    if (rank === null || (word.isPhrase && (!lemma || marker))) return [];
    if (!frame && !marker) return [{ word, rank, tokens: word.count }];
    const share = (f) => (marker ? sum(f.markers.map(([w, n]) => (fold(w) === marker) * n)) / 100 : 1);
    const frames = mainFrames(word).filter((f) => !frame || f.name === frame);
    const tokens = sum(frames.map((f) => f.count * share(f)));
    return tokens ? [{ word, rank, tokens }] : [];
  });
  results = matching(text, rest.join("+"));
  if (!results.length && !rest.length) {
    const [lemma, ...marker] = text.split(/\s+/);  // `rely on`, or a word with a plus in it
    results = marker.length ? matching(lemma, marker.join(" ")) : [];
  } else if (!results.length) {
    results = matching(fold(byId("search").value).trim(), "");
  }
  const isGuess = !results.length && !frame && !rest.length;
  if (isGuess) results = suggestions(text, pos);
  results.sort((a, b) => a.rank - b.rank || b.tokens - a.tokens);
  const shown = results.length > MOST_RESULTS ? `, the first ${MOST_RESULTS} shown` : "";
  const cut = sum(Object.values(data.known)) > words.length - phrases.size;
  byId("found").textContent = results.length && !isGuess ? plural(results.length, "word") + shown
    : `No match.${cut ? " Only the commoner words are here; “tparse frames” has all." : ""}`
      + (results.length ? " Did you mean:" : "");
  results = results.slice(0, MOST_RESULTS);
  byId("results").replaceChildren(...results.map(({ word, tokens }) => html("a", { href: word.address },
    html("span", {}, word.lemma), html("span.soft", {}, word.pos), html("span.soft", {}, count(tokens)))));
  markCurrent();
}

const isMainVerb = ({ lemma, pos }) => pos === "verb" && !["be", "have", "do"].includes(lemma);
let current = words.find(isMainVerb) ?? words[0];

function markCurrent() {
  results.forEach(({ word }, at) => (
    byId("results").children[at].classList.toggle("current", word === current)));
}

function show() {
  let place = location.hash.slice(1);
  try { place = decodeURIComponent(place); } catch { /* it names no word, then */ }
  const views = {
    frames: framesView, norms: normsView, compare: compareView, genres: genresView, training: trainingView,
  };
  const [first, ...rest] = place.split("/");
  const tab = Object.hasOwn(views, first) ? first : "words";
  if (first === "search") return searchFor(rest.join("/"));
  if (tab === "words" && rest.length) current = wordAt.get(place);
  const view = tab === "words" ? wordView(current) : views[tab](rest.join("/"));
  byId("view").replaceChildren();
  fill(byId("view"), {}, [view]).scrollTop = 0;
  for (const link of document.querySelectorAll("nav a")) {
    link.classList.toggle("current", link.id === `tab-${tab}`);
  }
  markCurrent();
}

function redraw() {
  const { scrollTop } = byId("view");
  show();
  byId("view").scrollTop = scrollTop;
}

function searchFor(text) {
  byId("search").value = text;
  search();
  location.replace(results[0]?.word.address ?? "#words");
}

function choose(at) {
  if (!results[at]) return;
  if (location.hash === results[at].word.address) show();
  else location.replace(results[at].word.address);
  byId("results").children[at].scrollIntoView({ block: "nearest" });
}

function start() {
  const frames = new Map();
  for (const frame of words.filter((word) => !word.isPhrase).flatMap(mainFrames)) {
    frames.set(frame.name, (frames.get(frame.name) ?? 0) + frame.count);
  }
  const names = [...frames.keys()].sort((a, b) => frames.get(b) - frames.get(a));
  byId("frame").append(...names.map((name) => html("option", { value: name }, name)));
  byId("facts").textContent = [
    data.where.length > 0 && `texts with ${data.where.join(" and ")}`,
    data.tokens && plural(data.tokens, "training token"),
    ...Object.entries(data.known).map(([pos, n]) => n && plural(n, pos)),
    data.inventory !== "surface" && `${data.inventory} frames`,
    `tparse ${data.version}`,
  ].filter(Boolean).join(" · ");

  byId("quoting").hidden = !data.has_examples;
  byId("examples").addEventListener("input", (event) => (
    document.body.classList.toggle("no-examples", !event.target.checked)));
  for (const id of ["search", "pos", "frame"]) {
    byId(id).addEventListener("input", () => { search(); choose(0); });
  }
  // A narrow screen shows the filters and results only during a search.
  const unfold = (isOpen) => document.body.classList.toggle("searching", isOpen);
  for (const type of ["focus", "input"]) byId("search").addEventListener(type, () => unfold(true));
  addEventListener("click", ({ target }) => unfold(Boolean(target.closest("aside")) && !target.closest("#results a")));
  byId("search").addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    if (!step) unfold(false);
    choose(Math.max(results.findIndex(({ word }) => word === current) + step, 0));
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === byId("search")) return;
    event.preventDefault();
    byId("search").focus();
    byId("search").select();
  });
  addEventListener("hashchange", show);
  search();
  show();
}

start();
