"""Tables as people save them. This needs the `cli` extra."""
