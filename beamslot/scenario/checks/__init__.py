"""What must hold between a scenario's tables. Each check yields every fault that it finds."""
