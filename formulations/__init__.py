"""Every program of the library, as Pyomo models over plain arrays.

* Design on scenarios: ``paper``, ``compact``, ``strong`` and ``flow``. They share ``design_data``
  and ``lazy_rows``.
* Design for the true unreliability: ``true_risk``, ``unserved_share`` and ``small_cuts``.
* Rows for a few terminals in a large map, on scenarios or not: ``routes``.
* Calibration: ``l1_master``, ``weighted_master``, ``pricing``, ``least_squares``, ``entropy`` and
  ``joint_step``.
* Bounds from moments: ``moment_bounds``.
* Any program that is given as a matrix: ``matrix_form``.

The functions only write models and rows. They solve nothing and do not validate their input, so
the errors that they list come from Python or Pyomo.

Example:
    >>> import numpy as np
    >>> from mo_opt.formulations import l1_master
    >>> model = l1_master.build(np.array([0.1]), soft=np.array([True]), shocks=[(0,)])
    >>> print(model.misfit.expr)
    shortfall[0] + excess[0]
"""
