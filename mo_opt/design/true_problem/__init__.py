"""The default design method, which solves the true problem and not a sample of it.

1. Simulated annealing finds good designs (``survey``). The best one so far is the incumbent.
2. The failure model becomes a table of outages (``risk_model``) and a pool of sets (``pool``).
3. From those, a master (``pool_master`` or ``share_master``) builds a MIP whose optimum is a
   lower bound on every design's value.
4. The solver gives that bound, and some designs (``bounding``), which ``best`` evaluates.
5. If a gap remains (``proof``), the pool gets the sets that it lacked, and step 3 begins a new
   round.

``driver`` runs these steps. docs/true-problem.md has the formulas, in the same terms:

Design
    A set of built links, as the boolean array ``built``.
Risk
    What a design truly loses on average, by the problem's measure: its unreliability, or the
    expected share of the weight that is cut off.
Value
    What the problem's aim minimises: with a budget the risk, and with a target the cost.
Cutoff
    The highest risk of interest: the incumbent's, or what the target allows. The master need only
    be right about the good designs, whose risk is no higher.
Cut
    All the candidate links that leave some set of nodes.
Bond
    A minimal set of built links whose failure disconnects a design's terminals.
Chance
    Of a set of links, the probability that they all fail.
Outage
    The links that are down at one time, with a probability or a sample's weight. A design *loses*
    an outage, or any set of links, if it is disconnected without those links.
Table
    Up to millions of outages. The weight that a design loses in it, less a *margin* for sampling
    error, is a lower bound on the design's risk.
Pool
    The few small sets of links that have a variable in the master. An outage *inherits* the loss
    of any pool set that it contains, and so needs no variable of its own.
Star
    The built links at one terminal. A star is *charged* if the master counts its chance directly,
    in place of the outages that contain it.
Master
    The MIP that bounds the risk. Its model is ``formulations/true_risk.py``.
"""
