"""The two ends of a fleet: signed messages between hubs and terminals, over NATS."""
