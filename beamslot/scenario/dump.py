"""Writes a scenario with its defaults filled in. The text loads to one that runs identically."""

import tomli_w

from beamslot.scenario.reader.load import ScenarioLike, load_scenario


def dump_scenario(source: ScenarioLike) -> str:
    """A `[room]` is written as the nodes and flows that were drawn."""
    scenario = load_scenario(source)
    unused = {number: flow.unused_keys for number, flow in enumerate(scenario.flows)}
    document = scenario.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude={"room": True, "flows": unused}
    )
    if scenario.lists_links:
        document["phy"]["interference"] = "none"
    return tomli_w.dumps({key: value for key, value in document.items() if value != []})
