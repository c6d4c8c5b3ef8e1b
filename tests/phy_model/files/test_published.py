"""Files with the quirks that published ones have. Each trace has one ray that counts, of 80 dB.

With 5 dBm sent and 10 dBi at each end, that ray brings -55 dBm.
"""

import json
from pathlib import Path

import pytest

import beamslot
from beamslot.link.budget import explain_link
from node_agent.ports.replay import read_capture
from phy_model.errors import InputError
from phy_model.files.qd import read_trace
from tests.small_rooms import qd_json, ray, room_of

CASES = Path(__file__).parents[2] / "cases"


def budget(case, *settings, slot=0):
    return explain_link(beamslot.load_scenario(CASES / case / "s.toml", settings), "a", "b", slot)


@pytest.mark.parametrize("quirk", ["comma-tab", "faint-ray", "nan-ray", "other-keys"])
def test_a_trace_is_read_despite_its_quirk(quirk, caplog):
    found = budget(f"trace-{quirk}")
    assert (found.rx_power_dbm, found.rays, caplog.messages) == (pytest.approx(-55), 1, [])


def test_a_tab_after_a_comma_is_padding():
    assert budget("trace-comma-tab").distance_m == pytest.approx(5)


def test_a_gain_above_nothing_lost_is_capped_with_one_warning(caplog):
    assert budget("trace-positive-gain").rx_power_dbm == pytest.approx(-55)
    (warning,) = caplog.messages
    assert "at step 1 a ray has a gain above 0 dB" in warning
    assert budget("trace-positive-gain", slot=200_000).path_loss_db == 0


def test_antenna_arrays_are_never_taken_for_time_steps():
    with pytest.raises(InputError, match=r"8 blocks .* 2 time steps.* qd_arrays"):
        budget("trace-arrays", slot=200_000)
    found = budget("trace-arrays", "phy.qd_arrays=[2,2]", slot=200_000)
    assert found.path_loss_db == pytest.approx(91)


def read_with(folder, azimuths, **lists):
    """Gains and elevations of departure that are left of rays of -80, -81, ... dB."""
    rays = [ray(-80 - number, azimuth, 180) for number, azimuth in enumerate(azimuths)]
    record = json.loads(qd_json({(0, 1): [rays]})) | {key: [each] for key, each in lists.items()}
    (folder / "qd.json").write_text(json.dumps(record).replace("[null, ", "[,"))
    (table,) = read_trace(folder / "qd.json", [0, 1]).rays[0, 1]
    return table[0].tolist(), table[1].tolist()


def test_a_ray_without_power_is_left_out(tmp_path):
    gains = [None, -81, float("-inf"), float("nan")]
    assert read_with(tmp_path, [0, 0, 0, 0], Gain=gains) == ([-81], [90])


def test_a_deleted_angle_belongs_to_the_ray_that_copies_another(tmp_path, caplog):
    found = read_with(tmp_path, [0] * 5, AODEL=[10, 20, 30], AOAAZ=[1, 1, 2, 2, 3])
    assert (found, caplog.messages) == (([-80, -82, -84], [10, 20, 30]), [])


def test_a_public_trace_reads_the_same_with_its_nan_angles_deleted(public_data, tmp_path, caplog):
    file = public_data / "ns3-wigig/L-ShapedRoom/QdFiles/Tx1Rx0.txt"
    lines, steps = iter(file.read_text().split()), []
    for count in lines:
        rows = [next(lines).split(",") for _ in range(7 if int(count) else 0)]
        steps.append([tuple(map(float, each)) for each in zip(*rows, strict=True)])
    text = qd_json({(1, 0): steps})
    (tmp_path / "qd.json").write_text(text.replace(", NaN", ""))
    whole, deleted = (read_trace(path, [1, 0]).rays[0, 1] for path in (file, tmp_path / "qd.json"))
    assert text.count("NaN") == 130
    assert [step.tolist() for step in deleted] == [step.tolist() for step in whole]


def test_a_ray_whose_angle_depends_on_where_the_gap_was_is_left_out(tmp_path, caplog):
    found = read_with(tmp_path, [5, 6, 7, 8], AODEL=[10, 20, 30])
    assert found == ([-80], [10])
    assert "angles are missing in 1 of its steps" in caplog.text


def placed(folder, distance_m, **phy):
    return room_of(folder, [0, 0], [distance_m, 0], phy=phy).state_at(0)


def test_sensitivities_are_not_taken_for_sinrs(tmp_path):
    with pytest.raises(InputError, match="-53 look like sensitivities in dBm"):
        placed(tmp_path, 500, rates_file=str(CASES / "sensitivities.csv"))
    with pytest.raises(InputError, match=r"phy\.rate: .* look like sensitivities in dBm"):
        placed(tmp_path, 500, rate=[{"rate_gbps": 4.62, "min_sinr_db": -53}])


def test_rates_may_be_in_megabits(tmp_path):
    state = placed(tmp_path, 1, rates_file=str(CASES / "megabits.csv"))
    assert state.bytes_per_slot[0][1] == pytest.approx(1000 * 0.385 / 2)  # 1000 at 2 Gbit/s


def test_a_separator_for_thousands_is_not_taken_for_a_decimal_one(tmp_path):
    (tmp_path / "rates.csv").write_text('rate_mbps,snr_db\n"1,155",3\n')
    with pytest.raises(InputError, match="line 2: rate_mbps is 1,155, which may be thousands"):
        placed(tmp_path, 1, rates_file="rates.csv")


def test_a_header_with_other_names_is_named_beside_the_one_wanted(tmp_path):
    with pytest.raises(InputError, match=r"'Phi \[deg\]', 'dB\(GainTotal\)', where .*pan_deg"):
        placed(tmp_path, 1, patterns=str(CASES / "solver-export_01.csv"))


def test_a_packets_own_flags_say_that_it_ends_in_an_fcs():
    ((_, packet),) = read_capture(CASES / "packet-fcs.pcapng")
    assert len(packet) == 60


def test_radians_are_not_taken_for_degrees(tmp_path):
    with pytest.raises(InputError, match="look like radians; name the column pan_rad"):
        placed(tmp_path, 1, patterns=str(CASES / "radians-as-degrees_01.csv"))


def test_a_narrow_cut_in_round_degrees_is_not_taken_for_radians(tmp_path):
    (tmp_path / "dish.csv").write_text("pan_deg,level_db\n-2.5,20\n0,30\n2.5,20\n")
    assert placed(tmp_path, 1, patterns="dish.csv").channel.route(0, 1).tx_gain_dbi == 10
