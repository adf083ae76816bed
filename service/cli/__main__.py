"""`python -m service.cli` is the `lsq` command."""

from service.cli import main

main(prog_name="lsq")
