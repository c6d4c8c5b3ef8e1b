"""The agent on the wire: its connection to the PNC, its clock, and its sockets to peers."""
