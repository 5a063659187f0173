"""What flows between blocks. Each frame type is declared in one place, as a subclass of `Frame`."""
