"""Monte Carlo campaigns: many seeded runs of a scenario, and the statistics of their errors."""
