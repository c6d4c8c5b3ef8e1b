"""The controller on the wire: who has joined, and the asyncio loop that drives it."""
