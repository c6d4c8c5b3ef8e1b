"""A station: queues, relaying, traffic sources, ports and radios, and its client."""
