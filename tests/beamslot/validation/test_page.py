from pathlib import Path

import pytest

from beamslot import InputError
from beamslot.validation.page import compare, page_text, write_page
from beamslot.validation.path_loss import compare_path_loss

PUBLISHED = Path(__file__).parents[3] / "docs" / "validation.md"


def test_the_page_has_the_error_of_each_comparison_and_a_picture(tmp_path):
    # The model loses 68 dB at 1 m and 89.7 dB at 10 m, so the errors are 3 and -1 dB.
    rows = "distance,altitude,path_loss\n1,6,80\n1,6,71\n1,6,\n10,6,88.7\n"
    (tmp_path / "dataset.csv").write_text(rows)
    text = write_page(compare(tmp_path), tmp_path / "out").read_text("utf-8")
    assert "a mean of +1.00 dB, and an RMS of 2.24 dB" in text
    assert "1.0 to 4.4 dB more hopeful" in text
    # 32 segments of 1448 bytes take 97.4 µs.
    assert "| 1 m | 1.87 | 3.80 | 2.03 |" in text
    pictures = [path.name for path in (tmp_path / "out" / "images").iterdir()]
    assert len(pictures) == 4 and all(f"(images/{name})" in text for name in pictures)


def test_a_folder_without_the_measurements_is_told_where_they_are(tmp_path):
    with pytest.raises(InputError, match=r"no dataset\.csv; name a copy of .*wineslab"):
        compare_path_loss(tmp_path)


def test_the_published_page_is_up_to_date(public_data):
    assert page_text(compare(public_data)) == PUBLISHED.read_text("utf-8")
