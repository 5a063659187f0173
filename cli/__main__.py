"""`python -m doaflow.cli`."""

from . import main

main()
