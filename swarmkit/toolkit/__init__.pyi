from ._jit import jit as jit
