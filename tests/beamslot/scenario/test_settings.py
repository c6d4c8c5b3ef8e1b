import numpy as np
import pytest

from beamslot.scenario import load_scenario
from beamslot.scenario.assemble import build_scheduler
from phy_model.errors import InputError

BLOCKED = "example:blocked-room"


def test_values_are_toml_or_bare_words_and_the_last_setting_wins():
    scenario = load_scenario(
        BLOCKED,
        [
            "mac.scheduler=fdmac",
            "seed=4",
            "seed = 7",
            "slots=1e5",
            "flow.0.rate_gbps=2",
            "flow[0].multipath=True",
            "node.3.position=[1, 2, 3]",
            'node.3.name="12"',
        ],
    )
    assert (scenario.mac.scheduler, scenario.seed, scenario.slots) == ("fdmac", 7, 100_000)
    assert (scenario.flows[0].rate_gbps, scenario.flows[0].multipath) == (2.0, True)
    assert (scenario.nodes[3].name, scenario.nodes[3].position) == ("12", (1.0, 2.0, 3.0))


def test_a_setting_can_add_a_table_or_an_item_and_remove_either():
    added = load_scenario(
        "example:relay-lab",
        ["mac.max_hops=2", "flow.0={from='A', to='B'}", "flow.0.traffic=real"],
    )
    assert (added.mac.max_hops, [flow.traffic for flow in added.flows]) == (2, ["real"])
    removed = load_scenario(BLOCKED, ["slots=unset", "event.0=unset", "room.load=unset"])
    assert (removed.slots, removed.room) == (None, None)
    assert [event.at_slot for event in removed.events] == [20_000]


def test_python_gives_values_as_they_are_and_keeps_them():
    mac = {"scheduler": "fdmac"}
    settings = {"mac": mac, "mac.max_hops": np.int64(2), "slots": None, "node.0.position": (0, 1)}
    scenario = load_scenario(BLOCKED, settings)
    assert (scenario.mac.scheduler, scenario.mac.max_hops, scenario.slots) == ("fdmac", 2, None)
    assert scenario.nodes[0].position == (0.0, 1.0, 0.0)
    assert mac == {"scheduler": "fdmac"}


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("seed", "--set seed: write KEY=VALUE"),
        ("seed=", "--set seed=: write KEY=VALUE"),
        ("=1", "that is not a key"),
        ("seed.x=1", "--set seed.x=1: seed is a single value"),
        ("flow.rate_gbps=1", "as in flow.0.rate_gbps"),
        ("flow.3.rate_gbps=1", "use an index up to 1"),
        ("event.0.block=[a, b]", "is not a TOML value"),
        ("seed=1\nslots=5", "seed (with --set seed): cannot be"),
        ("mac.max_hops=0", "mac.max_hops (with --set mac.max_hops): cannot be 0"),
        (
            "mac.schedular=fdmac",
            '(with --set mac.schedular): unknown key; did you mean "scheduler"?',
        ),
        ("mac.epsilom=unset", 'did you mean "epsilon"?'),
        ("rom.load=unset", 'did you mean "room"?'),
        ("mca.scheduler=fdmac", "mca (with --set mca.scheduler): unknown key"),
        ("flow.0.to=laptop", "flow.0 (with --set flow.0.to): from and to are both"),
    ],
)
def test_an_error_names_the_setting(setting, expected):
    with pytest.raises(InputError) as refusal:
        load_scenario(BLOCKED, [setting])
    assert str(refusal.value).startswith(f"{BLOCKED}: ")
    assert expected in str(refusal.value)


def test_paths_start_at_the_file_or_for_a_setting_at_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "s.toml").write_text(
        """
        room.nodes = 2
        mac.scheduler = "Mine.py:Mine"
        flow = [{from = "n1", to = "n2", traffic = "pcap", file = "a.pcap"}]
        """
    )
    monkeypatch.chdir(tmp_path)
    plain = load_scenario("sub/s.toml")
    assert plain.mac.scheduler == f"{tmp_path}/sub/Mine.py:Mine"
    assert plain.flows[0].file == tmp_path / "sub" / "a.pcap"
    changed = load_scenario("sub/s.toml", ["mac.scheduler=Mine.py:Mine", "flow.0.file=a.pcap"])
    assert changed.mac.scheduler == f"{tmp_path}/Mine.py:Mine"
    assert changed.flows[0].file == tmp_path / "a.pcap"
    assert load_scenario("sub/s.toml", {"flow.0.file": tmp_path / "b"}).flows[0].file.name == "b"


def test_a_users_scheduler_runs_when_built_and_not_when_loaded(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "from pnc.schedule import Schedule, Scheduler\n"
        "pathlib.Path(__file__).with_name('ran').touch()\n"
        "class Idle(Scheduler):\n"
        "    def schedule(self, problem): return Schedule(())\n"
    )
    scenario = load_scenario(BLOCKED, [f"mac.scheduler={tmp_path}/mine.py:Idle", "mac.max_hops=2"])
    assert not (tmp_path / "ran").exists()
    scheduler = build_scheduler(scenario, real_time=True)
    assert (tmp_path / "ran").exists()
    assert (scheduler.settings.max_hops, scheduler.settings.real_time) == (2, True)


@pytest.mark.parametrize(("typed", "meant"), [("MPMH", "mpmh"), ("FDMAC_ur", "fdmac-ur")])
def test_a_built_in_scheduler_is_known_in_any_case(typed, meant):
    assert load_scenario(BLOCKED, {"mac.scheduler": typed}).mac.scheduler == meant
