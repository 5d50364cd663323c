"""Where results are written: over files, through links, and into what is open already."""

import os
import stat
import sys

import pytest

import copulax as cx
from copulax._cli.main import main
from copulax._files.atomic import replacing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX modes and devices")
MODEL = cx.Frank(2)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def saved(tmp_path):
    cx.save(MODEL, tmp_path / "m.json")
    return tmp_path / "m.json"


def test_draws_on_dev_stdout_follow_what_is_there(saved, capfd):
    print("earlier")
    assert main(["sample", str(saved), "-n", "2", "-o", "/dev/stdout"]) == 0
    print("later")
    lines = capfd.readouterr().out.splitlines()
    assert (lines[:2], lines[4:]) == (["earlier", "x0,x1"], ["later"])


@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.parametrize("linked", [False, True])
def test_an_open_file_is_continued(saved, tmp_path, mode, linked):
    with open(tmp_path / "log", mode, buffering=0) as log:
        path = f"/dev/fd/{log.fileno()}"
        if linked:
            (tmp_path / "link").symlink_to(path)
            path = tmp_path / "link"
        log.write(b"earlier")
        cx.save(MODEL, path)
        log.write(b"later")
    assert (tmp_path / "log").read_bytes() == b"earlier" + saved.read_bytes() + b"later"


def test_a_named_pipe_stays_one(saved, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        cx.save(MODEL, pipe)
        assert reader.read() == saved.read_bytes()
    assert pipe.is_fifo()


def test_a_link_stays_one(saved, tmp_path):
    for name, target in (("link", saved), ("dangling", tmp_path / "new.json")):
        (tmp_path / name).symlink_to(target.name)
        cx.save(cx.Frank(3), tmp_path / name)
        assert (tmp_path / name).is_symlink()
        assert cx.load(target) == cx.Frank(3)


def test_a_loop_of_links_is_an_error(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match="symbolic links"):
        cx.save(MODEL, tmp_path / "loop")


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_the_new_content_is_never_more_open_than_the_old(saved, tmp_path, mode):
    saved.chmod(mode)
    with replacing(saved):
        (temporary,) = set(tmp_path.iterdir()) - {saved}
        assert mode_of(temporary) == 0o600
    assert mode_of(saved) == mode


def test_a_new_file_has_the_usual_mode(saved, tmp_path):
    (tmp_path / "plain").touch()
    assert mode_of(saved) == mode_of(tmp_path / "plain")


def test_a_read_only_file_is_refused(saved, tmp_path, capsys):
    saved.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        cx.save(cx.Frank(3), saved)
    # The command says so before it looks at the data.
    assert main(["fit", str(tmp_path / "absent.csv"), "-o", str(saved)]) == 1
    assert "m.json: The file is read-only" in capsys.readouterr().err
    assert (cx.load(saved), list(tmp_path.iterdir())) == (MODEL, [saved])
