from itertools import permutations

from beamslot import load_scenario
from beamslot.link.budget import every_link
from beamslot.link.listing import print_links
from tests.commands import run_json
from tests.small_rooms import nodes, write_scenario

PLACES = [0, 0], [1, 0], [0, 2], {"position": [-10, 0], "tx_power_dbm": -20}
TABLES = {
    "obstacle": [
        {"name": "[red]door", "wall": [[-0.1, 1], [0.1, 1]]},
        {"name": "glass", "wall": [[0.5, -0.1], [0.5, 0.1]], "loss_db": 6},
    ],
    "event": [{"at_slot": 200, "block": ["B", "C"]}],
}


def test_json_has_every_link_as_if_it_were_asked_for_alone(tmp_path):
    scenario = write_scenario(tmp_path, *PLACES, **TABLES)
    found = run_json("link", scenario, "--at-slot", "1ms")
    links = {(link["from"], link["to"]): link for link in found["links"]}
    assert (found["slot"], list(links)) == (200, list(permutations("ABCD", 2)))
    alone = run_json("link", scenario, "B", "A", "--at-slot", "1ms")
    del alone["broken_by"]
    assert links["B", "A"] == alone | {"reason": None}
    assert [links[tuple(ends)]["reason"] for ends in ("CA", "CB", "DA", "AD")] == [
        *("blocked by [red]door", "blocked by an event", "the SNR is too low", None)
    ]


def test_the_table_gives_a_nodes_links_with_their_rates_or_reasons(capsys):
    print_links(every_link(load_scenario({"node": nodes(*PLACES), **TABLES}), 0, "A"), 0)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    # 27.655 dB at 1 m, less 21.7 dB for ten times as far
    assert lines[2:5] == [
        "A > B 1.00 21.7 6 3,000 weakened by glass",
        "A > C 2.00 - - - blocked by [red]door",
        "A > D 10.00 6.0 2 1,000",
    ]
    assert lines[-3] == "D > A 10.00 -19.0 - - the SNR is too low"
    assert lines[-1] == "At slot 0, 3 of these 6 links have a rate."
