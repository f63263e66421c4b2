"""The stages that `auto` chains. Each serves one run, and returns the best point it met."""
