from swarmkit.testing import OptimizerContract, ProblemContract


class TestAnneal(OptimizerContract):
    optimizer = "anneal"


class TestThinnedArray(ProblemContract):
    problem = "thinned-array"
