import errno

import pytest

from dailiao._atomic import atomic_write
from dailiao._errors import InputError
from dailiao.io.atomic import check_outputs, write_files


def fail_midway(path, error):
    with atomic_write(path) as file:
        file.write(b"half")
        raise error


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, error):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(type(error)):
        fail_midway(path, error)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_one_bad_file_holds_back_the_others(tmp_path):
    with pytest.raises(InputError, match="no folder"):
        write_files({tmp_path / "good": b"1", tmp_path / "absent" / "bad": b"2"})
    assert not list(tmp_path.iterdir())


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_files({link: b"new"})
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


def test_an_input_is_recognised_under_another_name(tmp_path):
    source, link = tmp_path / "source", tmp_path / "link"
    source.touch()
    link.symlink_to(source)
    with pytest.raises(InputError, match="replace an input"):
        check_outputs([link], inputs=[source])
