"""What the PNC and the agents share: messages, their encoding, sockets and keys."""
