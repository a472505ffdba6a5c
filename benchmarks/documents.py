"""Documents against plain text: python -m benchmarks.documents NOVEL.txt [--run RUN] [--rows N ...]

The novel, which has a blank line between paragraphs, is saved in six formats and read from each.
With a run, each is parsed, and its verb counts are compared with those of the text file. With
--rows, tables of that many of the novel's sentences are read, beside the same text as prose, each
in a fresh process (on Linux). The tests make their documents with the writers here.
"""

import argparse
import csv
import io
import os
import resource
import subprocess
import sys
import tempfile
import textwrap
import time
import zipfile
from collections import Counter
from html import escape
from itertools import cycle, islice
from pathlib import Path

from tparse.corpus.store import Options, Store
from tparse.display.tables import format_table

Placed = tuple[float, float, float, str]  # a line of a PDF: from the left, from the bottom, size


def zipped(members: dict[str, str]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def docx(body: str) -> bytes:
    spaces = (
        'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" '
        'xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"'
    )
    return zipped(
        {"word/document.xml": f"<w:document {spaces}><w:body>{body}</w:body></w:document>"}
    )


def page(body: str) -> str:
    return f'<html xmlns="http://www.w3.org/1999/xhtml"><head><title/></head><body>{body}</body></html>'


def epub(chapters: list[str], others: dict[str, str] | None = None) -> bytes:
    """The chapters' files are named against the order of reading."""
    names = [f"part {len(chapters) - number}.xhtml" for number in range(len(chapters))]
    items = "".join(
        f'<item id="c{n}" href="{name.replace(" ", "%20")}"/>' for n, name in enumerate(names)
    )
    spine = "".join(f'<itemref idref="c{n}"/>' for n in range(len(names)))
    return zipped(
        {
            "META-INF/container.xml": '<container><rootfile full-path="book/a.opf"/></container>',
            "book/a.opf": f"<package><manifest>{items}</manifest><spine>{spine}</spine></package>",
            **dict(
                sorted(zip([f"book/{name}" for name in names], map(page, chapters), strict=True))
            ),
            **(others or {}),
        }
    )


def pdf(pages: list[list[Placed]], trailer: str = "") -> bytes:
    font = "<</Type/Font/Subtype/Type1/BaseFont/Times-Roman/Encoding/WinAnsiEncoding>>"
    kids = " ".join(f"{3 + 2 * number} 0 R" for number in range(len(pages)))
    objects = ["<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>"]
    for lines in pages:
        drawn = "".join(
            f"BT /F {size} Tf {x} {y} Td <{text.encode('cp1252', 'replace').hex()}> Tj ET\n"
            for x, y, size, text in lines
        )
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents {len(objects) + 2} 0 R"
            f"/Resources<</Font<</F {font}>>>>>>",
            f"<</Length {len(drawn)}>>\nstream\n{drawn}endstream",
        ]
    content, places = "%PDF-1.4\n", ["0000000000 65535 f \n"]
    for number, item in enumerate(objects, 1):
        places.append(f"{len(content):010} 00000 n \n")
        content += f"{number} 0 obj\n{item}\nendobj\n"
    end = (
        f"trailer\n<</Size {len(places)}/Root 1 0 R{trailer}>>\nstartxref\n{len(content)}\n%%EOF\n"
    )
    return f"{content}xref\n0 {len(places)}\n{''.join(places)}{end}".encode()


def _typeset(paragraphs: list[str]) -> bytes:
    """With indented paragraphs, long words broken, a running head and page numbers."""
    lines: list[tuple[int, str]] = []
    for paragraph in paragraphs:
        wrapped = textwrap.wrap(paragraph, 75, break_long_words=False, break_on_hyphens=False)
        for number in range(len(wrapped) - 1):
            word, _, rest = wrapped[number + 1].partition(" ")
            if len(word) > 7 and word.isalpha():
                wrapped[number : number + 2] = (
                    f"{wrapped[number]} {word[:4]}-",
                    f"{word[4:]} {rest}",
                )
        lines += [(72 if number else 90, line) for number, line in enumerate(wrapped)]
    return pdf(
        [
            [
                (250, 800, 9, "Read and Compared"),
                *(
                    (x, 760 - 14 * row, 11, line)
                    for row, (x, line) in enumerate(lines[top : top + 48])
                ),
                (290, 50, 9, str(top // 48 + 1)),
            ]
            for top in range(0, len(lines), 48)
        ]
    )


def _table(texts: list[str]) -> bytes:
    content = io.StringIO()
    csv.writer(content).writerows([("id", "text"), *enumerate(texts)])
    return content.getvalue().encode()


def in_six_formats(paragraphs: list[str]) -> dict[str, bytes]:
    marked = [f"<p>{escape(paragraph)}</p>\n" for paragraph in paragraphs]
    return {
        "txt": "\n\n".join(paragraphs).encode(),
        "docx": docx("".join(f"<w:p><w:r><w:t>{escape(p)}</w:t></w:r></w:p>" for p in paragraphs)),
        "epub": epub(["".join(marked[top : top + 50]) for top in range(0, len(marked), 50)]),
        "html": page("".join(marked)).encode(),
        "pdf": _typeset(paragraphs),
        "csv": _table(paragraphs),
    }


def _compare_formats(paragraphs: list[str], run: str | None, folder: Path) -> None:
    import tparse
    from tparse.corpus import read_corpus

    model, rows, plain = run and tparse.load(run), [], None
    for suffix, content in in_six_formats(paragraphs).items():
        (path := folder / f"novel.{suffix}").write_bytes(content)
        began = time.process_time()
        corpus = read_corpus(path, raw=True, cache=False, threads=1)
        seconds = time.process_time() - began
        row = {
            "format": suffix,
            "CPU s": seconds,
            "sentences": len(corpus),
            "tokens": corpus.n_tokens,
        }
        if model:
            verbs = (verb for parse in model.parse(corpus) for verb in parse.annotations["frames"])
            counts = Counter((verb["lemma"], verb["voice"], verb["frame"]) for verb in verbs)
            plain = plain or counts
            changed = max((counts - plain).total(), (plain - counts).total())
            row |= {
                "verbs": counts.total(),
                "% in another lemma or frame": 100 * changed / plain.total(),
            }
        rows.append(row)
    print(format_table(rows))


def _read_here(path: str) -> None:
    """Into the store, as training does. The peak is that of this process or of its reader."""
    began = sum(os.times()[:4])
    with Store.open([path], Options(raw=True, threads=1)) as store:
        store.report()
    # Unlike ru_maxrss, Linux's VmHWM does not start from the parent's peak.
    own = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
    print(sum(os.times()[:4]) - began, peak / 1024)


def _compare_sizes(paragraphs: list[str], sizes: list[int], folder: Path) -> None:
    sentences = [f"{s.strip()}." for p in paragraphs for s in p.split(". ") if 20 < len(s) < 150]
    rows = []
    for size in sizes:
        texts = list(islice(cycle(sentences), size))
        for suffix, content in {"txt": "\n\n".join(texts).encode(), "csv": _table(texts)}.items():
            (path := folder / f"rows.{suffix}").write_bytes(content)
            command = [sys.executable, "-m", "benchmarks.documents", "--read", str(path)]
            cache = os.environ | {"TPARSE_CACHE": str(folder / f"{size}-{suffix}")}
            seconds, peak = map(float, subprocess.check_output(command, env=cache).split())
            rows.append({"rows": size, "format": suffix, "CPU s": seconds, "peak MB": peak})
    print(format_table(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("novel")
    parser.add_argument("--run", help="a valence run, to parse with")
    parser.add_argument("--rows", type=int, nargs="+", help="such as 100000 1000000")
    parser.add_argument("--read", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.read:
        _read_here(args.novel)
        return
    text = Path(args.novel).read_text("utf-8")
    paragraphs = [
        " ".join(paragraph.split()) for paragraph in text.split("\n\n") if paragraph.strip()
    ]
    with tempfile.TemporaryDirectory() as folder:
        if args.run or not args.rows:
            _compare_formats(paragraphs, args.run, Path(folder))
        if args.rows:
            _compare_sizes(paragraphs, args.rows, Path(folder))


if __name__ == "__main__":
    main()
