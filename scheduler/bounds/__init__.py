"""An upper bound on the profit of every valid plan."""
