"""The ``swarmkit`` command."""
