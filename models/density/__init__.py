"""A model with its data: the likelihood, the priors, and the coordinates that methods work in.

The statistics are in four files, best read in this order.

1. `specification.py`: the `Model`, which is a structure with its priors and fixed values.
2. `terms.py`: the censored likelihood. Its table `KINDS` has the formula for each kind of row.
3. `coordinate_graph.py`: the change of variables, its Jacobian and the log prior, as formulas.
4. `problem.py`: their sum, the log posterior, with its gradient and Hessian.

`pymc_model.py` states the same model in PyMC. `compiled.py`, `one_point.py` and `condensed.py`
only evaluate it more quickly.
"""
