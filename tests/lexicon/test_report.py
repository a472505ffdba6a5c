import csv
import json
import re
import shutil
from html.parser import HTMLParser
from urllib.parse import quote, unquote

import pytest

from tparse import open_lexicon
from tparse.lexicon.metadata import Metadata
from tparse.lexicon.report.trends import _points


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append((self.tags[-1] if self.tags else "", text))

    @property
    def contents(self):
        return json.loads(next(text for tag, text in self.texts if tag == "script"))


def test_the_page_holds_the_planted_lexicon_and_markup_stays_text(planted, cli):
    text = cli("report", planted.run, "--out", "-", "--title", planted.markup).out
    page = Page(text)
    assert page.tags.count("script") == 2
    assert "img" not in page.tags
    assert not re.search(r'(src|href)="(?!#|data:)', text)

    contents = page.contents
    words = {(lemma, pos): voices for lemma, pos, voices in contents["words"]}
    assert contents["genres"] == ["W ac", "W fict prose"]
    assert [d["lemma"] for d in contents["differences"]] == ["run", "eat"]
    ((voice, count, by_genre, frames),) = words["rely", "verb"]
    assert (voice, count, by_genre) == ("active", 8, [0, 8])
    assert frames[0][:5] == ["PP", 6, [750, 409, 929], [["on", 100]], [0, 6]]
    example = words[planted.markup, "verb"][0][3][0][5][0]
    assert example == ["A 96", "-bu", planted.markup, planted.markup, "$data"]


def test_a_report_needs_no_corpus(planted, cli, tmp_path, monkeypatch):
    run = shutil.copytree(planted.run, tmp_path / "run")
    monkeypatch.setenv("TPARSE_CACHE", str(tmp_path / "cache"))
    for path in run / "settings.json", run / "corpus.json":
        path.write_text(path.read_text().replace("/texts", "/gone"))
    assert "no examples" in cli("report", run).err
    text = (run / "report.html").read_text("utf-8")
    assert "relies" not in text
    assert ["rely", "verb"] in [word[:2] for word in Page(text).contents["words"]]
    assert "relies" not in cli("report", planted.run, "--no-examples", "--out", "-").out
    cli("report", run, "--corpus", tmp_path / "gone", status=2)
    cli("report", run, "--out", tmp_path, status=2)


def test_the_sample_has_every_section(sample_run, cli):
    contents = Page(cli("report", sample_run, "--out", "-", "--top", 20).out).contents
    assert contents["genres"] == ["fiction", "science"]
    assert [word[1] for word in contents["words"]].count("noun") == 20
    steps = len((sample_run / "metrics.jsonl").read_text().splitlines())
    assert len(contents["curves"][0]["series"][0][1]) == steps


@pytest.fixture
def visit(planted, cli, tmp_path, browser):
    """The texts of the page at an address, by their elements' tags."""
    path = tmp_path / "report.html"
    cli("report", planted.run, "--out", path, "--compare", planted.run)

    def texts(place):
        page = Page(browser(f"{path.as_uri()}#{place}", "--virtual-time-budget=2000"))
        assert "img" not in page.tags
        return [pair for pair in page.texts if pair[0] not in ("script", "style")]

    return texts


def test_a_browser_shows_markup_as_text(planted, visit):
    texts = visit(f"verb/{quote(planted.markup, safe='')}")
    assert {("h2", planted.markup), ("b", planted.markup), ("cite", "A 96")} <= set(texts)
    assert ("span", "transitive") in texts


def test_the_search_knows_forms_and_slips(visit):
    assert ("h2", "rely on") in visit("search/relied on")
    assert ("h2", "eat") in visit("search/eta")


def test_the_page_compares_as_the_command_does(planted, cli, visit):
    command = "compare", planted.run, "run", "--genres", "W ac", "W fict"
    row = next(csv.DictReader(cli(*command).out.splitlines(), delimiter="\t"))
    shown = f"{float(row['adjusted_p_value']):.0e}".replace("e-0", "e-")
    assert {("td", shown), ("span", "75.0%")} <= set(visit("compare/run/run/0/1"))


def test_the_page_has_the_verbs_of_a_frame(visit):
    assert [text for tag, text in visit("frames/NP") if tag == "a"][-3::2] == ["eat", "run"]


@pytest.fixture
def years(tmp_path):
    (sheet := tmp_path / "texts.csv").write_text(
        "text,year,author\nA,1850,Ann\nB,1900,Bo\nC,1900,Bo"
    )
    return sheet


def contents_of(cli, *arguments):
    return Page(cli("report", *arguments, "--out", "-").out).contents


def test_frames_are_drawn_over_a_year_as_the_command_gives_them(planted, cli, years):
    (trend,) = contents_of(cli, planted.run, "--metadata", years)["trends"]
    assert trend["column"] == "year"
    early, late = trend["words"]["verb/run"]
    assert (early[:3], late[:3]) == ([1850, 40, 1], [1900, 40, 2])
    printed = cli("frames", planted.run, "run", "--metadata", years, "--by", "year").out
    rows = csv.DictReader(printed.splitlines(), delimiter="\t")
    expected = [
        [round(1000 * float(row[name])) for name in ("probability", "low", "high")] for row in rows
    ]
    assert sorted(early[3:] + late[3:]) == sorted(expected)
    assert "verb/rely" not in trend["words"]  # it has one point

    (binned,) = contents_of(cli, planted.run, "--metadata", years, "--by", "year/100")["trends"]
    assert [point[0] for point in binned["words"]["verb/run"]] == [1800, 1900]
    error = cli("report", planted.run, "--metadata", years, "--by", "author", status=2).err
    assert "'author'" in error


def test_many_values_are_binned_and_a_stray_one_is_named(planted, caplog):
    years = [*range(1840, 1920), 9999, "", "unknown"]
    rows = [{"text": str(number), "year": str(year)} for number, year in enumerate(years)]
    lexicon = open_lexicon(planted.run)
    lexicon.metadata = Metadata(rows, [""] * len(rows))
    _, width, views = _points(lexicon.of_parts(list(range(len(rows)))), "year")
    assert (width, list(views)) == (10, list(range(1840, 1920, 10)))
    assert views[1850].part_numbers() == list(range(10, 20))
    assert "not drawn: 9999" in caplog.text


def test_where_chooses_the_counts_and_the_examples(planted, cli, years):
    contents = contents_of(cli, planted.run, "--metadata", years, "--where", "year>1880")
    verbs = {lemma: voices for lemma, pos, voices in contents["words"] if pos == "verb"}
    assert sorted(verbs) == ["eat", "run"]
    ((_, count, _, frames),) = verbs["run"]
    assert (count, frames[0][:2]) == (40, ["NP", 30])
    assert {example[0][0] for frame in frames for example in frame[5]} <= {"B", "C"}
    assert frames[0][5]


def test_each_complement_is_a_piece_of_its_own(planted, cli):
    words = {lemma: voices for lemma, _, voices in contents_of(cli, planted.run)["words"]}
    (example,) = words["give"][0][3][0][5]
    assert example[1:] == ["-buu", "cat", "gives", "up", "hope of fish"]


def test_determiners_and_numbers_are_not_listed_as_nouns(sample_run, cli):
    listed = {word[0] for word in contents_of(cli, sample_run)["words"] if word[1] == "noun"}
    others = {"that", "all", "one"}
    assert others <= open_lexicon(sample_run).lemmas("noun").keys()
    assert len(listed) > 100 and not listed & others


def test_the_page_opens_on_a_main_verb_and_draws_it(sample_run, cli, tmp_path, browser):
    texts = {part.text for part in open_lexicon(sample_run).token_table.parts()}
    rows = (f"{text},{1900 + number % 2}\n" for number, text in enumerate(sorted(texts)))
    (sheet := tmp_path / "texts.csv").write_text("text,year\n" + "".join(rows))
    cli(
        "report",
        sample_run,
        "--out",
        path := tmp_path / "page.html",
        "--metadata",
        sheet,
        "--top",
        9,
    )
    page = Page(browser(path.as_uri(), "--virtual-time-budget=2000"))
    verb = next(text for tag, text in page.texts if tag == "h2")
    assert verb not in ("be", "have")
    assert {"path", "polyline"} <= set(page.tags)
    assert ("code", f"tparse tokens RUN {verb} --sample 100 --out sheet.xlsx") in page.texts


def test_the_saved_norms_are_those_of_the_command(planted, cli, tmp_path, browser):
    cli("report", planted.run, "--out", path := tmp_path / "page.html")
    page = browser(f"{path.as_uri()}#norms", "--virtual-time-budget=2000")
    assert ("td", "76%") in Page(page).texts
    file = unquote(re.search(r'href="data:text/csv;charset=utf-8,([^"]*)"', page)[1])
    saved = list(csv.DictReader(file.removeprefix("\ufeff").splitlines()))
    printed = cli("norms", planted.run, *(row["lemma"] for row in saved)).out
    assert [row["lemma"] for row in saved] == ["eat", "run", "rely"]
    for own, row in zip(saved, csv.DictReader(printed.splitlines(), delimiter="\t"), strict=True):
        assert "that_clause_high" in own
        for name in own.keys() - {"lemma"}:
            assert float(own[name] or -1) == pytest.approx(float(row[name] or -1), abs=0.005)
