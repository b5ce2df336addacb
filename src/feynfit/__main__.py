"""Lets `python -m feynfit` stand in for the command."""

from feynfit.cli import main

main()
