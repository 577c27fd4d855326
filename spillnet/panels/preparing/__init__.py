"""A panel and a request's `data`, which `spec` defines, to the series that an analysis takes.

`prepare` runs these steps, in this order:

1. `selection` finds the series that the request means. `dummies` exempts those among the exogenous ones.
2. `cleaning` blanks each one's unusable values, and reduces it to one value for each of the `periods`.
   In between, `jumps` finds the bad ticks and splits among its `moves`, and `repairs` undoes them if asked.
3. `gaps` drops, keeps or refuses the missing values, or has `filling` fill them. A refusal offers the `remedies`
   that work.
4. `transforms` takes logs and changes, and `breaks` leaves out the changes that are no single period's.
   Only then is the sample cut to `start` and `end`.
5. `closes` orders the markets by their closing times, and shifts volatilities to one clock.

`changes` records what was done, for the warnings and the summary. `traits` tells prices from returns.
`amounts` wraps `prepare`, for a kind whose options give each node a debt, a weight or the like.
"""
