"""`python -m rydscope.app` is the `rydscope` command."""

from .cli import main

main()
