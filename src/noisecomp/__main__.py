"""`python -m noisecomp` is the `noisecomp` command."""

from noisecomp.cli.main import run

run()
