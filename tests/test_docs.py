"""The tutorial's commands run as they are written, and the manual's links lead somewhere."""

import csv
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from openpyxl import load_workbook

from tparse.cli import main
from tparse.cli.commands import demo
from tparse.corpus import manuals

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def _run_command(line, capsys):
    program, *args = shlex.split(line)
    if program != "tparse":
        return subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout
    *args, target = args if ">" in args else [*args, ">", os.devnull]
    assert main(args[:-1]) == 0, line
    printed = capsys.readouterr().out
    Path(target).write_text(printed, "utf-8")
    return printed


def _fill_in(path):
    """As a reader would who finds every object to be a clause."""
    book = load_workbook(path)
    header, *rows = book.active.rows
    frame, checked = ([cell.value for cell in header].index(n) for n in ("frame", "checked"))
    for row in rows:
        row[checked].value = "SBAR" if row[frame].value == "NP" else row[frame].value
    book.save(path)


def _rows(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(manuals, "LIBRARIES", ["matplotlib", "numpy"])  # a seventh of the text
    # The demo has a test of its own, and here only its texts are needed.
    monkeypatch.setattr(demo, "run", lambda args: manuals.write_manuals(args.out / "texts") and 0)
    monkeypatch.chdir(tmp_path)
    page, printed = (ROOT / "docs" / "tutorial.md").read_text("utf-8"), defaultdict(list)
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            printed["python"] = subprocess.check_output([sys.executable, "-c", block], text=True)
        for line in block.splitlines() if language == "sh" else ():
            if "--checked" in line:
                _fill_in("sheet.xlsx")
            fewer = " --top 20" * line.startswith("tparse report")  # words, to save time
            printed[line.split()[1]].append(_run_command(line + fewer, capsys))

    plain, checked = (
        next(row for row in _rows(text) if row["frame"] == "SBAR") for text in printed["frames"]
    )
    assert float(checked["probability"]) > float(plain["probability"]) > 0.2
    assert "assum" in printed["examples"][0]
    assert "note" in [row["lemma"] for row in _rows(printed["verbs"][0])]
    bias = {row["lemma"]: float(row["that_clause"]) for row in _rows(Path("norms.tsv").read_text())}
    assert bias["note"] > 0.5 > bias["specify"]
    assert re.search(r"^note +\d+ clauses, +\d% without", printed["python"], re.MULTILINE)
    for name in ("norms", "compare"):
        assert {row["field"] for row in _rows(printed[name][-1])} == {"general", "numerical"}
    assert Path("runs/manuals/report.html").exists()


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose, broken = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL), []
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in _anchors(target)):
            broken.append(link)
    assert broken == []
