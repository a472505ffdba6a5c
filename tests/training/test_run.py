import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import safetensors.torch
import torch

import tparse
from tparse.cli import main
from tparse.training.run import Run, open_run
from tparse.training.schedule import Schedule

TRAIN = ["train", "--device", "cpu", "--iterations", "2"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main([*TRAIN, "--out", str(folder)]) == 0
    return folder


def assert_same_model(folder, other, tolerance):
    ours, theirs = (tparse.load(path, "cpu").counts for path in (folder, other))
    for name, table in ours.items():
        keys = torch.cat([table.keys, theirs[name].keys])
        torch.testing.assert_close(
            table.lookup(keys), theirs[name].lookup(keys), rtol=0, atol=tolerance
        )


def tokens_of(folder):
    columns = tparse.open_lexicon(folder).tokens(pos=None, with_text=False)
    return list(
        zip(*(columns[name] for name in ("text", "sentence", "index", "fine")), strict=True)
    )


def wait_for(path, process):
    deadline = time.monotonic() + 600
    while not path.exists():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_process_resumes(whole, tmp_path, sent):
    command = [sys.executable, "-m", "tparse", *TRAIN, "--out", tmp_path]
    # A shell's background jobs, and so their children, ignore Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        wait_for(tmp_path / "checkpoint" / "counts-0000002.safetensors", process)
        process.send_signal(sent)
        assert "Traceback" not in process.communicate()[1]
    assert not Run(tmp_path).is_finished
    assert main(["train", "--resume", "--out", str(tmp_path), "--iterations", "3"]) == 2
    assert main(["train", "--resume", "--out", str(tmp_path), "--device", "cpu"]) == 0
    assert_same_model(tmp_path, whole, 0)
    assert tokens_of(tmp_path) == tokens_of(whole) != []
    steps = [[row["step"] for row in Run(path).metrics()] for path in (tmp_path, whole)]
    assert steps[0] == steps[1]


def start_ranks(folder, *extra):
    """Two ranks on loopback, with the variables that torchrun gives them."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port), "WORLD_SIZE": "2"}
    command = [sys.executable, "-m", "tparse", *TRAIN, "--out", folder, *extra]
    environment = os.environ | shared | {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1)}
    return [
        subprocess.Popen(
            command, env=environment | {"RANK": rank}, stderr=subprocess.PIPE, text=True
        )
        for rank in "01"
    ]


def test_two_ranks_lose_one_resume_and_give_the_result_of_one_process(whole, tmp_path):
    first, second = start_ranks(tmp_path)
    wait_for(tmp_path / "checkpoint" / "counts-0000003.safetensors", first)
    second.kill()
    second.communicate()
    assert "lost contact with another rank" in first.communicate(timeout=120)[1]
    assert not Run(tmp_path).is_finished

    assert main([*TRAIN, "--out", str(tmp_path), "--resume"]) == 0  # with another number of ranks
    assert_same_model(tmp_path, whole, 1e-8)
    assert tokens_of(tmp_path) == tokens_of(whole)
    for ours, theirs in zip(Run(tmp_path).metrics(), Run(whole).metrics(), strict=True):
        assert ours["log_likelihood"] == pytest.approx(theirs["log_likelihood"], rel=1e-10)
        assert (ours["sentences"], ours["tokens"]) == (theirs["sentences"], theirs["tokens"])


def test_nothing_is_overwritten(whole, tmp_path, capsys):
    saved = (whole / "model.safetensors").read_bytes()
    assert main([*TRAIN, "--out", str(whole)]) == 2
    assert "finished run" in capsys.readouterr().err
    assert main([*TRAIN, "--out", str(whole), "--resume"]) == 0
    assert (whole / "model.safetensors").read_bytes() == saved

    (tmp_path / "notes.txt").write_text("mine")
    assert main([*TRAIN, "--out", str(tmp_path), "--resume"]) == 2
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_two_runs_cannot_share_a_folder(tmp_path, capsys):
    with open_run(tmp_path):
        assert main([*TRAIN, "--out", str(tmp_path)]) == 2
    assert "another run is writing" in capsys.readouterr().err


def test_a_full_disk_loses_nothing(whole, tmp_path, monkeypatch, capsys):
    save_file = safetensors.torch.save_file

    def fill_up(tensors, path, metadata):
        if "0000004" in path.name:
            path.write_bytes(b"half")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        save_file(tensors, path, metadata)

    with monkeypatch.context() as patch:
        patch.setattr(safetensors.torch, "save_file", fill_up)
        assert main([*TRAIN, "--out", str(tmp_path)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert main(["frames", str(tmp_path), "say"]) == 0
    assert "unfinished" in capsys.readouterr().err
    assert main([*TRAIN, "--out", str(tmp_path), "--resume"]) == 0
    assert_same_model(tmp_path, whole, 0)


def test_damage_and_later_formats_are_named(whole, tmp_path):
    tparse.save_model(tparse.load(whole, "cpu"), tmp_path)
    tensors, described = tmp_path / "model.safetensors", tmp_path / "model.json"
    tensors.write_bytes(tensors.read_bytes()[:1000])
    with pytest.raises(tparse.InputError, match=r"model\.safetensors: the file is damaged"):
        tparse.load(tmp_path)
    described.write_text(described.read_text().replace('"allow"', '"allot"'))
    with pytest.raises(tparse.InputError, match=r"model\.json: the file is damaged"):
        tparse.load(tmp_path)
    described.write_text(json.dumps({"format_version": 999}))
    with pytest.raises(tparse.InputError, match="format 999"):
        tparse.load(tmp_path)


def test_tensorboard_opens_on_the_held_out_curve_which_ends_at_the_final_model(whole):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(whole / "tensorboard")).Reload()
    bootstrap, *rows = Run(whole).metrics()

    def plotted(tag):
        return [event.value for event in events.Scalars(tag)]

    per_word = [row["log_likelihood"] / row["tokens"] for row in (bootstrap, *rows)]
    assert plotted("unlexicalized_bootstrap/training_per_word") == pytest.approx(per_word[:1])
    assert plotted("likelihood/training_per_word") == pytest.approx(per_word[1:])

    corpus = tparse.read_corpus("sample")
    reserved = corpus.select(Schedule(1, reserve=0.01).divide(corpus.lengths)[1])
    final = sum(parse.logprob for parse in tparse.load(whole).parse(reserved)) / reserved.n_tokens
    held_out = [row["held_out_log_likelihood_per_word"] for row in rows]
    assert plotted("likelihood/held_out_per_word") == pytest.approx([*held_out, final])
    assert rows[-1]["final_held_out_log_likelihood_per_word"] == pytest.approx(final)

    tags = events.Tags()["scalars"]
    assert min(tags) == "likelihood/held_out_per_word"
    assert {"parsing/coverage", "tables/words"} <= set(tags)
    assert any("allow" in tag for tag in tags)


def test_a_folder_that_is_read_ahead_gives_the_same_model_and_errors(whole, tmp_path, capsys):
    sample = Path(tparse.__file__).parent / "corpus" / "sample"
    assert main([*TRAIN, "--corpus", str(sample), "--out", str(tmp_path / "run")]) == 0
    assert_same_model(tmp_path / "run", whole, 0)
    assert main([*TRAIN, "--corpus", str(tmp_path / "absent"), "--out", str(tmp_path / "no")]) == 2
    assert "absent" in capsys.readouterr().err
    assert not (tmp_path / "no").exists()
