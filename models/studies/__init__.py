"""Monte Carlo studies.

`spec` holds a checked declaration: an experiment for each scheme, and a run for each method under
each set of priors. `partition` divides the replications into tasks, and `tasks` performs one.
`runner` hands them to `workers` and keeps their outcomes in a `checkpoint`. `replications` gathers
the outcomes, and `measures` averages them into the rows of the table.
"""
