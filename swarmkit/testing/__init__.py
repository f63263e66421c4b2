"""The plug-in contract, as checks that ``swarmkit check`` and a plug-in's own tests share.

In a pytest file, one class gives one test for each check:

>>> class TestSwan(OptimizerContract):
...     optimizer = "swan"
>>> class TestSphere(ProblemContract):
...     problem = "sphere"
"""

from swarmkit.testing._contract import (
    OptimizerContract,
    ProblemContract,
    check_optimizer,
    check_problem,
)
from swarmkit.testing._finding import Finding

__all__ = ["Finding", "OptimizerContract", "ProblemContract", "check_optimizer", "check_problem"]
