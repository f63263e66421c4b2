"""Spaces, problems, optimisers and the run loop."""
