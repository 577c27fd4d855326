"""From a result's tables to one self-contained HTML report."""
