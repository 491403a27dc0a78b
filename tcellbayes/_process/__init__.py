"""The branching process: its states, its table of outcomes, and an exact simulator."""
