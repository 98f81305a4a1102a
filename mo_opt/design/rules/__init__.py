"""The user's own rules: variables, linear rows, lazy rows and costs, written in Pyomo.

The function writes into a ``RuleModel`` (``model``), once. ``reading`` turns that into arrays
(``arrays``), which every program of the call then takes in. A design is still a set of links: the
user's variables take the cheapest values that obey the rules beside it.
"""
