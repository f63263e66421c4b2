"""The built-in optimisers. Each is reached through its entry point."""
