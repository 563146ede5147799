"""Wire profiles: the byte layout of a protocol that is not public, as a TOML table of values."""
