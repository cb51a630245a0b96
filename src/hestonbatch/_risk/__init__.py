"""Full revaluation under scenarios, with value at risk and expected shortfall."""
