"""Presolve: a smaller problem with the same designs, costs and risks, and the way back from it.

``steps`` has the reductions, which act on the arrays of ``remaining``. docs/true-problem.md says
why each one is exact.
"""
