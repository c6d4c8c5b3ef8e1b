import pytest

from phy_model.bit_errors import ThresholdCurve
from phy_model.errors import InputError
from phy_model.files.error_table import read_error_table
from phy_model.rates import Rate, dmg_rate_gbps

TABLE = "1\n1.0\n2.0e-01\n12\n10.0\n12.0\n0.4\n0.0\n3\n10.0,11.0,12.0\n0.3,0.1,0.001\n"


def rate_of(mcs, threshold_db=0.0):
    return Rate(dmg_rate_gbps(mcs), threshold_db, 1.0)


def lost(errors, rate, sinr_db, size_bytes=1458):
    return 1 - (1 - errors.bit_error_rate(rate, sinr_db)) ** (8 * size_bytes)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.txt").write_bytes(text.encode(encoding))
    return read_error_table(tmp_path / "table.txt")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", ",,\r\n"), "utf-8-sig"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", ";;\n"), "utf-16"),
    ],
)
def test_a_table_is_interpolated_against_db_however_it_was_saved(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding)
    found = [table.bit_error_rate(rate_of(12), sinr_db) for sinr_db in (9, 10, 10.5, 12, 13)]
    assert found == pytest.approx([0.4, 0.3, 0.2, 0.001, 0])
    assert not table.covers(rate_of(11))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends before the count of MCSs"),
        ("2" + TABLE[1:], "ends before an MCS's index"),
        (TABLE + "11\n", "line 12: the first line promises 1"),
        ("2" + TABLE[1:] + "12\n", "MCS 12 is there twice"),
        (TABLE.replace("11.0,", ""), "line 10: has 2 values"),
        (TABLE.replace("11.0", "13.0"), "do not rise"),
        (TABLE.replace("0.3,", "3,"), "from 0 to 1"),
    ],
)
def test_a_broken_table_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(("mcs", "one_percent_db"), [(1, -2.02), (6, 3.37), (12, 12.50)])
def test_ns3s_own_table_gives_its_known_points(public_data, mcs, one_percent_db):
    table = read_error_table(public_data / "ns3-wigig" / "LookupTable_1458.txt")
    assert lost(table, rate_of(mcs), one_percent_db) == pytest.approx(0.01, rel=0.1)


def test_the_built_in_curve_loses_one_percent_at_the_threshold_and_ninety_a_db_lower():
    curve, rate = ThresholdCurve(), rate_of(12, 12.6)
    assert lost(curve, rate, 12.6) == pytest.approx(0.01)
    assert lost(curve, rate, 12.6, 2 * 1458) == pytest.approx(1 - 0.99**2)
    assert lost(curve, rate, 11.6) == pytest.approx(0.9, abs=0.005)
    assert lost(curve, rate, -float("inf")) == 1
    assert lost(curve, rate, float("inf")) == 0
