from tparse.cli import main
from tparse.corpus import manuals


def test_the_demo_goes_from_plain_text_to_a_report(tmp_path, monkeypatch, capsys):
    lines = [
        "The flag allows you to choose a size, and the result depends on that choice.",
        "A lock ensures that one thread writes, and prevents the others from reading the file.",
        "This method assumes that the input is sorted, and returns a copy of the first row.",
    ]
    source = "".join(f'"""{line[:-1]} at step {n}."""\n' for line in lines for n in range(40))
    monkeypatch.setattr(manuals, "LIBRARIES", ["python"])
    monkeypatch.setattr(manuals, "_sources", lambda library: [source])
    assert main(["demo", "--out", str(tmp_path / "demo")]) == 0
    out, err = capsys.readouterr()
    assert "PP[on]" in out and "NP VTOP" in out.partition("allow (verb")[2].splitlines()[1]
    assert err.count("saved the model") == 1
    assert "tparse train --corpus FOLDER" in out.splitlines()[-3]
    assert (tmp_path / "demo/report.html").exists()

    assert main(["demo", "--out", str(tmp_path / "demo")]) == 2
    assert "already there" in capsys.readouterr().err


def test_installed_libraries_have_prose(tmp_path, monkeypatch):
    monkeypatch.setattr(manuals, "LIBRARIES", ["numpy", "not_installed"])
    n_words = manuals.write_manuals(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["numpy.txt"]
    assert n_words == len((tmp_path / "numpy.txt").read_text("utf-8").split()) > 10_000
