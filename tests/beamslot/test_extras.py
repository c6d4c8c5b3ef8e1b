"""beamslot is on no index, so the hint for an extra names where this copy came from."""

import pytest

from beamslot import InputError, extras


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        ({"url": "file://{}/my%20copy"}, "pip install '{}/my copy[dask]'"),
        (
            {"url": "file://{}/my%20copy", "dir_info": {"editable": True}},
            "pip install -e '{}/my copy[dask]'",
        ),
        (
            {"url": "https://example.org/b.git", "vcs_info": {"vcs": "git", "commit_id": "1a"}},
            "pip install 'beamslot[dask] @ git+https://example.org/b.git@1a'",
        ),
        ({"url": "file://{}/deleted"}, "source folder, run: pip install '.[dask]'"),
    ],
)
def test_a_missing_extra_gives_a_command_that_works(tmp_path, monkeypatch, origin, command):
    (tmp_path / "my copy").mkdir()
    noted = origin | {"url": origin["url"].format(tmp_path)}
    monkeypatch.setattr(extras, "_origin", lambda: noted)
    with pytest.raises(InputError, match=r"^--dask needs the extra 'dask'") as caught:
        extras.import_extra("not_installed", "dask", "--dask")
    assert str(caught.value).endswith(command.format(tmp_path))
