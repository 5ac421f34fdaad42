"""Runs the command line as `python -m rfd_deploy`."""

from rfd_deploy.cli.app import main

main()
