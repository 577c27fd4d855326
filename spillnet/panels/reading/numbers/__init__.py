"""Numbers as people write them. One cell, such as 1,234, may mean two numbers, so whole columns decide.

Start at `column`, which chooses the decimal mark and converts the cells by the patterns in `spellings`. `sentinels`
finds the values that stand for a missing one, such as -999. `terms` recognises maturities such as 6M, which are labels.
"""
