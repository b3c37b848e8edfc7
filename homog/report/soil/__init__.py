"""What a hydrologist asks of a run with a soil law: its water balance, and its profiles."""
