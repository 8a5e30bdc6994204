"""`python -m jaxcoset`."""

from jaxcoset.cli import main

main()
