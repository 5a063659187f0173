"""How the maths is compiled and made fast: caching, sample types, vector loops and small matrices."""
