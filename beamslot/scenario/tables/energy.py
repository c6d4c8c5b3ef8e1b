"""The `[energy]` table. It has no defaults: what a radio draws is for the user to state."""

from typing import Annotated

from pydantic import Field

from beamslot.scenario.tables.base import Table

Watts = Annotated[float, Field(ge=0, le=1000)]


class Energy(Table):
    send_w: Watts
    receive_w: Watts
    idle_w: Watts
