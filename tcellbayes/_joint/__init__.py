"""One model for all the conditions of an experiment: a baseline, and effects on a few levers."""
