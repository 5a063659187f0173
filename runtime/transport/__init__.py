"""How frames travel between threads, processes and hosts."""
