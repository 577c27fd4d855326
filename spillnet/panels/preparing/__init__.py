"""A panel and a request's `data`, which `spec` defines, to the series that an analysis takes.

`prepare` runs these steps, in this order:

1. `selection` finds the series that the request means.
2. `cleaning` blanks each one's unusable values, and samples it at the chosen frequency.
3. `gaps` fills, drops, keeps or refuses the missing values.
4. `transforms` takes logs and changes. Only then is the sample cut to `start` and `end`.

`changes` keeps the account, for the warnings and the summary.
"""
