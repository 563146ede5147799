"""A trial for each limit of docs/limits.md. Each module is tried on a gateway of its own."""
