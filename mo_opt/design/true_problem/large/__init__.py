"""The rounds for a large network that mostly exists. docs/large-networks.md has the formulas.

``evaluation/sparse`` finds the combinations of shocks that cut sites off in a design. Each run of
sites that one cuts off is a *term* (``terms``), with the *signatures* of the cuts around it
(``signatures``). Its *amount* is its risk, less what other terms may count too (``amounts``). The
master (``cut_master``) has a variable for each candidate, and none for the existing links.
"""
