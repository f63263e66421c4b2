"""An example plug-in: a thinned antenna array, and simulated annealing."""
