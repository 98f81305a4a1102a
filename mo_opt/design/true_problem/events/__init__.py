"""The rounds under events. docs/events.md has the formulas.

``table`` lists or samples the outages of each event. ``fragments`` shrinks each one to the parts
that it cuts off, and the links that could join them again. ``cuts`` finds the cut around each part
that a point covers least. Those are terms as in ``large/``, of which ``master`` has the sums.
"""
