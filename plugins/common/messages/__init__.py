"""What outputs that talk to people and programs share: one JSON form, one set of sentences, one way out."""
