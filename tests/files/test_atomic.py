"""Files are written whole or not at all, and keep what they were."""

import errno
import os
import stat
import subprocess
import sys

import pytest
from PIL import Image

from skwsm._atomic import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX file system")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    return path


def write(path, **options):
    with atomic_write(path, **options) as file:
        file.write(b"new")


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


def access(status):
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


@posix
def test_a_fifo_gets_only_finished_content(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with os.fdopen(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as reader:
        with pytest.raises(KeyboardInterrupt), atomic_write(fifo) as file:
            file.write(b"half")
            raise KeyboardInterrupt
        with atomic_write(fifo, overwrite=False) as file:
            file.write(b"?ew")
            file.seek(0)
            file.write(b"n")
        assert reader.read(99) == b"new"
    assert fifo.is_fifo()


@posix
def test_a_device_is_written_to():
    controller, terminal = os.openpty()
    write(os.ttyname(terminal), overwrite=False)
    assert os.read(controller, 9) == b"new"
    os.close(controller)
    os.close(terminal)


@posix
def test_a_descriptor_of_a_file_keeps_its_place(old):
    with old.open("ab", 0) as file:
        write(f"/dev/fd/{file.fileno()}", overwrite=False)
        file.write(b"!")
    assert old.read_bytes() == b"oldnew!"


@posix
def test_standard_output(capfd):
    write("/dev/stdout", overwrite=False)
    assert capfd.readouterr().out == "new"


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_mode_and_owner_are_kept_throughout(old, mode):
    if os.geteuid() == 0:
        os.chown(old, 1234, 5678)
    old.chmod(mode)
    before = access(old.stat())
    with atomic_write(old) as file:
        assert access(os.fstat(file.fileno())) == before
    assert access(old.stat()) == before


@posix
def test_a_group_that_cannot_be_kept_passes_on_no_rights(old, monkeypatch):
    if os.geteuid() != 0:
        pytest.skip("needs root to give a file away")
    os.chown(old, 1234, 5678)
    old.chmod(0o660)
    monkeypatch.setattr(os, "fchown", failing(errno.EPERM))
    with pytest.warns(UserWarning, match="cannot keep its owner"):
        write(old)
    assert stat.S_IMODE(old.stat().st_mode) == 0o600


def test_extended_attributes_are_kept(old):
    try:
        os.setxattr(old, "user.tag", b"x")
    except (AttributeError, OSError):
        pytest.skip("no extended attributes here")
    write(old)
    assert os.getxattr(old, "user.tag") == b"x"


def test_a_new_file_has_the_usual_mode(old):
    write(old.with_name("b"))
    assert access(old.with_name("b").stat()) == access(old.stat())


def test_data_are_synced_before_the_rename(old, monkeypatch):
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: seen.append((os.fstat(fd).st_size, old.read_bytes()))
    )
    write(old)
    assert seen == [(3, b"old")]


def test_a_full_disk_keeps_the_old_file_and_names_it(old, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(OSError) as caught:
        write(old)
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(old))
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old", [old])


def test_errors_name_the_users_file(old, monkeypatch):
    def refuse(path, *arguments):
        raise PermissionError(errno.EACCES, "Permission denied", path)

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(PermissionError, match="in its folder") as caught:
        write(old)
    assert caught.value.filename == str(old)


@posix
@pytest.mark.parametrize("target", ["a", "missing"])
def test_a_link_is_followed(old, target):
    link = old.with_name("link")
    link.symlink_to(target)
    write(link)
    assert link.is_symlink() and old.with_name(target).read_bytes() == b"new"


@posix
def test_a_loop_of_links_is_named(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match=r"symbolic links.*loop"):
        write(tmp_path / "loop")


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_overwritten(
    tmp_path, monkeypatch, has_links
):
    if not has_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    raced, free = tmp_path / "raced", tmp_path / "free"
    with (
        pytest.raises(FileExistsError, match="raced exists"),
        atomic_write(raced, overwrite=False),
    ):
        raced.write_bytes(b"theirs")
    write(free, overwrite=False)
    contents = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert contents == {raced: b"theirs", free: b"new"}


@posix
def test_the_longest_name_and_a_longer_one(tmp_path):
    name = "n" * os.pathconf(tmp_path, "PC_NAME_MAX")
    write(tmp_path / name)
    with pytest.raises(OSError, match=r"too long.*nnn"):
        write(tmp_path / f"{name}n")
    assert list(tmp_path.iterdir()) == [tmp_path / name]


@pytest.mark.parametrize(
    ("ending", "message"),
    [("", "is a folder"), ("/new/", "is a folder"), ("/new/a", "create it first")],
)
def test_folders_are_no_targets(tmp_path, ending, message):
    with pytest.raises(OSError, match=message):
        write(f"{tmp_path}{ending}")
    assert list(tmp_path.iterdir()) == []


def test_pillow_writes_pages_of_a_tiff(tmp_path):
    page = Image.new("L", (2, 2))
    with atomic_write(tmp_path / "a.tif") as file:
        page.save(
            file, "TIFF", save_all=True, append_images=[page], compression="tiff_lzw"
        )
    with Image.open(tmp_path / "a.tif") as image:
        assert image.n_frames == 2


def test_a_reserved_name_is_given_up_if_the_rename_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    monkeypatch.setattr(type(tmp_path), "replace", failing(errno.ENOSPC))
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "a", overwrite=False)
    assert not list(tmp_path.iterdir())


@posix
def test_a_child_forked_while_a_thread_creates_a_file_can_write(tmp_path):
    code = """
import os, signal, threading
from skwsm._atomic import atomic_write

def write(name):
    with atomic_write(name) as file:
        file.write(b"new")

def slow_open(*arguments):
    os.open = real_open
    inside.set()
    forked.wait()
    return real_open(*arguments)

inside, forked = threading.Event(), threading.Event()
real_open, os.open = os.open, slow_open
threading.Thread(target=write, args=["parent"]).start()
inside.wait()
if not os.fork():
    signal.alarm(20)
    write("child")
    os._exit(0)
forked.set()
os.wait()
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["child", "parent"]
