"""The alerts that a result's history would have raised, and whether they foretold anything."""
