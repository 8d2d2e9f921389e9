import pytest

from bayesvol.data.atomic import atomic_path
from bayesvol.errors import InputError


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file(tmp_path, fault):
    path = tmp_path / "fit.nc"
    path.write_text("old")
    with pytest.raises(type(fault)), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise fault
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("fit.nc", "old")]


def test_permissions_are_those_of_a_plain_write(tmp_path):
    plain, path = tmp_path / "plain", tmp_path / "new" / "fit.nc"
    plain.write_text("")
    with atomic_path(path) as temporary:
        temporary.write_text("first")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    with atomic_path(path) as temporary:
        temporary.write_text("second")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("second", 0o640)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"), atomic_path(tmp_path):
        pass
