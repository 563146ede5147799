"""A trial for each limit, in a module for each section of docs/limits.md."""
