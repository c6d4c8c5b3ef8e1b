import pytest

from phy_model.errors import InputError
from phy_model.text import read_text

TEXT = 'name = "Küche"\nslots = 5\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (("\r\n" + TEXT).encode("cp1252"), "a, line 2: byte 0xfc .* save it as UTF-8"),
        (b"PK\x03\x04\0\0\x08\x08more", "not text"),
        (b"x" * 101, "limit of 100 bytes"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", 100)


@pytest.mark.parametrize(("name", "message"), [("missing", "no such file"), (".", "is a folder")])
def test_what_is_not_a_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, 100)
