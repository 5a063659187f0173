"""Other people's bytes, to and from arrays and plain values. There are no sockets and no blocks here."""
